"""A stand-in for Databento's live gateway on loopback, and its records."""

import contextlib
import hashlib
import socketserver
import threading
from types import SimpleNamespace

import databento_dbn as dbn

KEY = "db-" + "k" * 24 + "12345"


def metadata(mappings=(), stype_in=dbn.SType.CONTINUOUS):
    """Each of the `mappings` is a symbol, with spans of a first day, an end and an instrument."""
    made = [
        SimpleNamespace(
            raw_symbol=symbol,
            intervals=[
                SimpleNamespace(start_date=a, end_date=b, symbol=str(n)) for a, b, n in spans
            ],
        )
        for symbol, spans in mappings
    ]
    kinds = {
        "stype_in": stype_in,
        "stype_out": dbn.SType.INSTRUMENT_ID,
        "schema": dbn.Schema.TRADES,
    }
    return dbn.Metadata(dataset="GLBX.MDP3", start=0, mappings=made, **kinds)


def trade(instrument, seconds, price):
    time = round(seconds * 1000) * 10**6
    fixed = dbn.UNDEF_PRICE if price is None else round(price * dbn.FIXED_PRICE_SCALE)
    return dbn.TradeMsg(1, instrument, time, fixed, 1, dbn.Action.TRADE, dbn.Side.NONE, 0, time)


def mapping(instrument, asked, contract):
    kinds = dbn.SType.CONTINUOUS, asked, dbn.SType.RAW_SYMBOL, contract
    return dbn.SymbolMappingMsg(1, instrument, 0, *kinds, 0, 2**62)


class Gateway(contextlib.ExitStack):
    """It replays the `records` that it has from a subscription's start, and every mapping."""

    def __init__(self):
        super().__init__()
        self.records, self.requests, self._sessions, self._lock = [], [], [], threading.Lock()
        gateway = self

        class Handler(socketserver.StreamRequestHandler):
            def handle(self):
                with contextlib.suppress(OSError):
                    gateway._serve(self)

        server = self.enter_context(socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler))
        server.daemon_threads, server.block_on_close = True, False
        threading.Thread(target=server.serve_forever, daemon=True).start()
        self.callback(server.shutdown)
        self.url = f"tcp://127.0.0.1:{server.server_address[1]}"

    def send(self, *records):
        with self._lock:
            self.records += records
            for session in self._sessions:
                with contextlib.suppress(OSError):
                    session.sendall(b"".join(map(bytes, records)))

    def hang_up(self):
        with self._lock:
            for session in self._sessions:
                with contextlib.suppress(OSError):
                    session.shutdown(2)
            self._sessions.clear()

    def _serve(self, handler):
        handler.wfile.write(b"lsg_version=0.0.0\ncram=challenge\n")
        start = None
        for line in handler.rfile:
            fields = dict(each.split("=", 1) for each in line.decode().strip().split("|"))
            self.requests.append(fields)
            start = int(fields["start"]) if "start" in fields else start
            if "auth" in fields:
                right = hashlib.sha256(f"challenge|{KEY}".encode()).hexdigest()
                if not fields["auth"].startswith(right):
                    handler.wfile.write(b"success=0|error=Authentication failed.\n")
                    return
                handler.wfile.write(b"success=1|session_id=1\n")
            elif "start_session" in fields:
                with self._lock:
                    replayed = [
                        each
                        for each in self.records
                        if isinstance(each, dbn.SymbolMappingMsg)
                        or (start and each.ts_event >= start)
                    ]
                    handler.wfile.write(b"".join(map(bytes, [metadata(), *replayed])))
                    self._sessions.append(handler.connection)
