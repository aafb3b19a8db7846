"""What Massive and Binance send that is no price, or do not send at all."""

import json
import threading
from operator import itemgetter

from websockets.sync.server import serve

from streamstep_connectors.config.feed import FeedSettings
from streamstep_connectors.feeds.decode import Decoder
from streamstep_connectors.feeds.records import Fields
from streamstep_connectors.watch.sources.socket_presets import SOCKET_PRESETS
from support.watching import with_preset_at


def test_massives_average_prices_are_no_ticks_but_its_crypto_buys_are():
    trades = [
        {"ev": "T", "sym": "USO", "p": 1, "c": [41, 2], "t": 1},
        {"ev": "T", "sym": "USO", "p": 2, "c": [41], "t": 2},
        {"ev": "XT", "pair": "BTC-USD", "p": 3, "c": [2], "t": 3},
    ]
    decoder = Decoder(FeedSettings(preset="massive"), Fields(*map(itemgetter, range(4))))
    decoded = decoder.decode([(json.dumps(trades).encode(), None, 0, 0)])
    assert decoded.ticks.prices.tolist() == [2, 3]


def test_a_spread_of_futures_is_no_crypto_pair():
    *_, subscription = SOCKET_PRESETS["massive"].opening(["CLF6-CLG6", "BTC-USD"], "k", "")
    assert subscription["params"] == "T.CLF6-CLG6,XT.BTC-USD"


def test_a_symbol_that_is_acknowledged_and_never_ticks_is_named(watches):
    def acknowledge(connection):
        for _ in connection:
            connection.send('{"result":null,"id":1}')

    with serve(acknowledge, "127.0.0.1", 0) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"ws://127.0.0.1:{server.socket.getsockname()[1]}"
        watch = watches.start("binance:BTCUSTD", program=with_preset_at("binance", url))
        watch.says("no tick has come for btcustd; is it misspelt")
        watch.stop()
