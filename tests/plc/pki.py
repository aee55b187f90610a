"""Certificates and site-file keys for secured tests."""

from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.serialization import Encoding

from controller.plc.certificates import create_certificate, parse_certificates, parse_private_key

PASSWORD = "tr0ub4dör & pump"


def make_pki(folder):
    for name in ("client", "plc", "user", "stranger"):
        create_certificate(folder / f"{name}.pem", f"urn:test:{name}", ["127.0.0.1"], 30)
    (folder / "password").write_text(f"{PASSWORD}\n", encoding="utf-8")
    return folder


def secured(folder, **keys):
    return {
        "security": "Basic256Sha256",
        "certificate": folder / "client.pem",
        "private_key": folder / "client.key",
        "server_certificate": folder / "plc.pem",
        "username": "pumpwright",
        "password_file": folder / "password",
        **keys,
    }


def x509_user(pki, name):
    user = {"user_certificate": pki / f"{name}.pem", "user_private_key": pki / f"{name}.key"}
    return user | {"username": None, "password_file": None}


def certificate_in(path):
    return parse_certificates(path.read_bytes())[0]


def reissued(folder, name, issuer, *, authority=False, days=30):
    """The certificate of `name`, signed by the key of `issuer`."""
    original, now = certificate_in(folder / f"{name}.pem"), datetime.now(UTC)
    subject, signer = (x509.Name.from_rfc4514_string(f"CN={n}") for n in (name, issuer))
    names = original.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    return (
        x509.CertificateBuilder(signer, subject, original.public_key(), x509.random_serial_number())
        .not_valid_before(now - timedelta(days=100))
        .not_valid_after(now + timedelta(days=days))
        .add_extension(names, critical=False)
        .add_extension(x509.BasicConstraints(authority, None), critical=True)
        .sign(parse_private_key((folder / f"{issuer}.key").read_bytes()), hashes.SHA256())
    )


def revocation_list(folder, issuer, certificate):
    now = datetime.now(UTC)
    entry = x509.RevokedCertificateBuilder(certificate.serial_number, now).build()
    return (
        x509.CertificateRevocationListBuilder(certificate.issuer, now, now + timedelta(days=1))
        .add_revoked_certificate(entry)
        .sign(parse_private_key((folder / f"{issuer}.key").read_bytes()), hashes.SHA256())
        .public_bytes(Encoding.DER)
    )
