"""Mutual TLS, between all the services and from a client."""

from datetime import UTC, datetime, timedelta

import grpc
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from cortex import Client, CortexError
from cortex._transport import BadCredentials, channel_credentials, server_credentials


def identity(folder, name):
    """The variables for a new self-signed certificate."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    day = timedelta(days=1)
    builder = x509.CertificateBuilder(subject, subject, key.public_key(), 1, now - day, now + day)
    builder = builder.add_extension(x509.SubjectAlternativeName([x509.DNSName(name)]), False)
    builder = builder.add_extension(x509.BasicConstraints(ca=True, path_length=None), True)
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    cert_file, key_file = folder / f"{name}.crt", folder / f"{name}.key"
    cert_file.write_bytes(builder.sign(key, hashes.SHA256()).public_bytes(pem))
    key_file.write_bytes(key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain))
    return {"CORTEX_TLS_CERT": str(cert_file), "CORTEX_TLS_KEY": str(key_file)}


def export(monkeypatch, env):
    for name, value in env.items():
        monkeypatch.setenv(name, value)


def test_a_mesh_with_mutual_tls_serves_only_trusted_clients(start_mesh, tmp_path, monkeypatch):
    env = identity(tmp_path, "mesh.test") | {"CORTEX_TLS_SERVER_NAME": "mesh.test"}
    env |= dict.fromkeys(("CORTEX_TLS_CA", "CORTEX_TLS_CLIENT_CA"), env["CORTEX_TLS_CERT"])
    export(monkeypatch, env)
    mesh = start_mesh(env)
    with Client(mesh.address) as client:
        assert list(client.run("Hello", provider="offline"))[-1].HasField("finish")
        assert {f.status for f in client.diagnose() if f.area == "service"} == {"ok"}
    no_certificate = {"CORTEX_TLS_CERT": "", "CORTEX_TLS_KEY": ""}
    for change in (identity(tmp_path, "stranger.test"), no_certificate, {"CORTEX_TLS_CA": ""}):
        export(monkeypatch, change)
        with Client(mesh.address, retry_seconds=0) as client, pytest.raises(CortexError) as refusal:
            client.whoami()
        assert refusal.value.code == grpc.StatusCode.UNAVAILABLE


def test_half_a_set_up_is_refused_rather_than_served_in_the_clear(tmp_path, monkeypatch):
    one, other = identity(tmp_path, "one.test"), identity(tmp_path, "other.test")
    for env, fix in [
        ({"CORTEX_TLS": "true"}, "set CORTEX_TLS_CERT"),
        ({"CORTEX_TLS_CLIENT_CA": one["CORTEX_TLS_CERT"]}, "set CORTEX_TLS_CERT"),
        ({"CORTEX_TLS_CERT": one["CORTEX_TLS_CERT"]}, "CORTEX_TLS_KEY"),
        (one | {"CORTEX_TLS_KEY": other["CORTEX_TLS_KEY"]}, "CORTEX_TLS_KEY"),
        (one | {"CORTEX_TLS_CA": str(tmp_path / "missing")}, "CORTEX_TLS_CA"),
    ]:
        with monkeypatch.context() as patch, pytest.raises(BadCredentials, match=fix):
            export(patch, env)
            channel_credentials()
            server_credentials()
