from pathlib import Path


def write_files(folder, files):
    """A Path makes a link to it, and a text that begins with #! a program."""
    for name, content in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, Path):
            path.symlink_to(content)
        else:
            path.write_bytes(data := content.encode() if isinstance(content, str) else content)
            path.chmod(0o755 if data.startswith(b"#!") else 0o644)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def sh(script, *arguments):
    return ["sh", "-c", script, *arguments]
