"""`ephor gateway` up to its download: the keys that it takes, and what it does to its folder."""

import os
import stat
import subprocess

import pytest

from harness import ephor, guest, write_config

NO_MIRROR = "apt knows no mirror of Debian"


def keygen(*arguments):
    return subprocess.run(["ssh-keygen", "-q", *arguments], check=True, capture_output=True,
                          text=True, stdin=subprocess.DEVNULL).stdout


@pytest.fixture(scope="module")
def key(tmp_path_factory):
    """The path of a private key, which has its public key and a certificate beside it."""
    path = tmp_path_factory.mktemp("key") / "id"
    keygen("-t", "ed25519", "-N", "", "-f", path)
    keygen("-s", path, "-I", "self", f"{path}.pub")
    return path


@pytest.fixture
def public(key):
    return key.with_suffix(".pub").read_text().strip()


def attempt(folder, keys):
    """Returns the complaint. apt is given no lists, so nothing is ever downloaded."""
    (folder / "keys").write_bytes(keys.encode() if isinstance(keys, str) else keys)
    (folder / "apt.conf").write_text('Dir::Etc::SourceList "/dev/null";\n'
                                     'Dir::Etc::SourceParts "/dev/null";\n')
    (folder / "tmp").mkdir(exist_ok=True)
    result = ephor("gateway", "-o", "new/box", "--authorized-keys", "keys", cwd=folder, umask=0,
                   env={**os.environ, "APT_CONFIG": str(folder / "apt.conf"),
                        "TMPDIR": str(folder / "tmp")})
    assert (result.returncode, result.stdout) == (2, "")
    assert not list((folder / "tmp").iterdir())
    return result.stderr


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def test_what_is_no_public_key_is_refused_and_not_shown(tmp_path, key, public):
    private = key.read_text()
    for keys, complaint in [
        (private, "keys:1: this is a private key"),
        (f"{public}\n\n{private}", "keys:3: this is a private key"),
        ("PuTTY-User-Key-File-3: ssh-ed25519\r\n", "keys:1: this is a private key"),
        (private.split("\n", 1)[1], "keys:1: expected a public key"),
        (f"{public}\n{public[:40]}\n", "keys:2: expected a public key"),
        (keygen("-e", "-f", key), "keys:1: expected a public key on one line"),
        (key.with_name("id-cert.pub").read_text(), "keys:1: this is a certificate"),
        ("# nobody\n\n", "keys has no key"),
        ("#" * (257 << 10), "at most 256 KiB"),
    ]:
        said = attempt(tmp_path, keys)
        assert complaint in said and private.split("\n")[1] not in said
        assert not (tmp_path / "new").exists()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_keys_are_taken_as_editors_save_them(tmp_path, public, encoding):
    keys = f'{public}\r\n# Zoë\r\n\r\n  restrict,command="list" {public} PRIVATE KEY'
    assert NO_MIRROR in attempt(tmp_path, keys.encode(encoding))


def test_the_host_key_is_made_once_and_is_private(tmp_path, public):
    box = tmp_path / "new/box"
    assert NO_MIRROR in attempt(tmp_path, public)
    first = (box / "gateway.key").read_text()
    assert keygen("-y", "-f", box / "gateway.key") == (box / "gateway.key.pub").read_text()

    (box / "gateway.key").chmod(0o644)
    assert NO_MIRROR in attempt(tmp_path, public)
    assert (box / "gateway.key").read_text() == first
    assert {mode(path) for path in box.iterdir()} == {0o600}


@pytest.mark.parametrize("name, complaint", [
    ("gateway.key", "it is damaged"), ("gateway.cpio", "gateway.key, is not beside it"),
    ("gateway.vmlinuz", "gateway.key, is not beside it"),
])
def test_nothing_is_replaced_without_a_sound_host_key(tmp_path, public, name, complaint):
    box = tmp_path / "new/box"
    box.mkdir(parents=True)
    (box / name).write_text("precious")
    assert complaint in attempt(tmp_path, public)
    assert {path.name: path.read_text() for path in box.iterdir()} == {name: "precious"}


def test_what_is_made_from_a_private_file_is_private(tmp_path):
    config = write_config(tmp_path, "[partition a]\nkernel = tiny\ninitrd = secret\nmemory = 2M\n",
                          {"tiny": guest("tiny").read_bytes()})

    def modes(secret, secret_mode, image, folder):
        (tmp_path / "secret").write_text(secret)
        for name, wanted in {"secret": secret_mode, "tiny": 0o644, "ephor.conf": 0o644}.items():
            (tmp_path / name).chmod(wanted)
        for output in (["-o", tmp_path / image, "--free=0M"], ["--dir", tmp_path / folder]):
            result = ephor("image", config, *output, umask=0o022)
            assert result.returncode == 0 and "warning" not in result.stderr, result.stderr
        return {mode(tmp_path / image), mode(tmp_path / folder / "ephor/secret")}

    assert modes("open", 0o644, "old.iso", "old") == {0o644}
    assert modes("hidden", 0o600, "old.iso", "old") == {0o600}
    assert modes("hidden", 0o600, "new.iso", "new") == {0o600}
