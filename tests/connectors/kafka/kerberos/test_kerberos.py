"""A worker logs in to a real broker with a ticket from a real KDC. `make test-kerberos` runs it."""

import shutil
import subprocess

from broker import Broker, free_port, what_is_missing
from support.market import alerts_of, by_symbol, market
from support.rig import Rig
from support.running import require, streamstep, until

REALM = "STREAMSTEP.TEST"


def test_kerberos(tmp_path, monkeypatch):
    require(what_is_missing())
    require(not shutil.which("krb5kdc") and "apt install krb5-kdc krb5-admin-server krb5-user")
    kdc, port = f"127.0.0.1:{free_port()}", free_port()
    (tmp_path / "krb5.conf").write_text(
        f"[libdefaults]\ndefault_realm = {REALM}\ndns_lookup_kdc = false\nrdns = false\n"
        'dns_lookup_realm = false\ndns_canonicalize_hostname = false\nqualify_shortname = ""\n'
        f"[realms]\n{REALM} = {{\nkdc = {kdc}\nkdc_listen = {kdc}\nkdc_tcp_listen = {kdc}\n"
        f"database_name = {tmp_path}/principal\nkey_stash_file = {tmp_path}/stash\n}}\n"
    )
    for name in ("KRB5_CONFIG", "KRB5_KDC_PROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "krb5.conf"))
    monkeypatch.setenv("KRB5CCNAME", str(tmp_path / "tickets"))
    monkeypatch.setenv("JAVA_TOOL_OPTIONS", f"-Djava.security.krb5.conf={tmp_path}/krb5.conf")
    subprocess.run(["kdb5_util", "create", "-s", "-P", "invented"], check=True)
    for principal in ("kafka/127.0.0.1", "worker"):
        for order in ("addprinc -randkey", f"ktadd -k {tmp_path}/keytab"):
            subprocess.run(["kadmin.local", "-q", f"{order} {principal}"], check=True)
    properties = {
        "sasl.enabled.mechanisms": "GSSAPI",
        "sasl.kerberos.service.name": "kafka",
        "listener.name.sasl_plaintext.gssapi.sasl.jaas.config": (
            "com.sun.security.auth.module.Krb5LoginModule required useKeyTab=true storeKey=true"
            f' keyTab="{tmp_path}/keytab" principal="kafka/127.0.0.1@{REALM}";'
        ),
    }
    ticks = market(n_symbols=4, n=300)
    with subprocess.Popen(["krb5kdc", "-n"]) as daemon:
        try:
            with (
                Broker(listeners={"SASL_PLAINTEXT": port}, properties=properties) as broker,
                Rig(broker.address, tmp_path) as rig,
            ):
                login = {"security_protocol": "SASL_PLAINTEXT", "sasl_mechanism": "GSSAPI"}
                rig.settings["kafka"] |= login | {"brokers": f"127.0.0.1:{port}"}
                assert "kinit" in streamstep("run", "-c", rig.config(), expect=1).stderr
                kinit = ["kinit", "-k", "-t", tmp_path / "keytab", "worker"]
                until(lambda: subprocess.run(kinit).returncode == 0)
                rig.send(ticks)
                rig.start()
                assert rig.final_alerts() == by_symbol(alerts_of(ticks))
        finally:
            daemon.kill()
