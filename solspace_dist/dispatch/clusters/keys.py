"""TLS keys for one cluster.

Those of `Security.temporary()` are valid only from the second of their making, so a node whose clock is behind would
refuse them.
"""

import tempfile
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from pathlib import Path

from distributed import Security

from ...errors import InputError
from .core import needing

Keys = dict[str, str]  # `ca_file`, `cert` and `key`: the text of each, or its path
_VALID = timedelta(days=3650)  # before and after today; the key is used for one run


def new_keys() -> Keys:
    with needing("cluster"):
        from cryptography import x509
        from cryptography.hazmat.primitives import hashes, serialization
        from cryptography.hazmat.primitives.asymmetric import ec
    key = ec.generate_private_key(ec.SECP256R1())
    now = datetime.now(UTC)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "solspace")])
    request = x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number())
    request = request.not_valid_before(now - _VALID).not_valid_after(now + _VALID)
    pem = serialization.Encoding.PEM
    cert = request.sign(key, hashes.SHA256()).public_bytes(pem).decode()
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()).decode()
    return {"ca_file": cert, "cert": cert, "key": secret}


def as_files(keys: Keys, shared: Path, stack: ExitStack) -> Keys:
    """For jobs to read, in a private folder that goes with the cluster."""
    try:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix=".solspace-tls-", dir=shared.absolute())))
        for part, text in keys.items():
            (folder / part).write_text(text, "ascii")
    except OSError as error:
        raise InputError(
            f"cannot put the cluster's keys in {shared}: {error.strerror}. "
            "Set `shared_temp_directory` to a folder that all nodes can see"
        ) from None
    return {part: str(folder / part) for part in keys}


def security_of(keys: Keys) -> Security:
    own = {f"tls_{role}_{part}": keys[part] for role in ("scheduler", "worker", "client") for part in ("cert", "key")}
    return Security(require_encryption=True, tls_ca_file=keys["ca_file"], **own)
