import itertools
import json

import pytest

from rf_uncertainty.publish import BuildError, output

OLD = {"index.html": b"old", "gone.html": b"old", "_static/a.js": b"old"}
NEW = {"index.html": b"new", "added.html": b"new", "_static/a.js": b"new"}


def files(folder):
    paths = (path for path in folder.rglob("[!.]*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def test_only_the_build_s_own_files_are_removed(tmp_path):
    output.deliver(OLD, tmp_path)
    mine = {"CNAME": b"mine", "_static/notes.txt": b"mine"}
    for name, content in mine.items():
        (tmp_path / name).write_bytes(content)
    output.deliver(NEW, tmp_path)
    assert files(tmp_path) == NEW | mine


def test_someone_else_s_file_is_never_overwritten(tmp_path):
    (tmp_path / "index.html").write_bytes(b"mine")
    with pytest.raises(BuildError, match=r"index\.html was not made by this build"):
        output.deliver(NEW, tmp_path)
    assert files(tmp_path) == {"index.html": b"mine"}


def test_a_manifest_cannot_reach_outside_its_folder(tmp_path):
    (tmp_path / "precious").write_bytes(b"mine")
    output.deliver(OLD, tmp_path / "site")
    (tmp_path / "site" / output.MANIFEST).write_text(json.dumps([*OLD, "../precious"]))
    output.deliver(NEW, tmp_path / "site")
    assert (tmp_path / "precious").exists()


@pytest.mark.parametrize("writes", range(5))
def test_a_delivery_stopped_at_any_write_leaves_whole_files_and_is_mended(
    tmp_path, monkeypatch, writes
):
    output.deliver(OLD, tmp_path)
    write, counter = output.write_atomically, itertools.count()

    def stop(path, content):
        if next(counter) == writes:
            raise KeyboardInterrupt
        write(path, content)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(output, "write_atomically", stop)
        output.deliver(NEW, tmp_path)
    assert set(files(tmp_path).values()) <= {b"old", b"new"}
    output.deliver(OLD, tmp_path)
    assert files(tmp_path) == OLD
