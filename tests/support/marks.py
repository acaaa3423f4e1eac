"""A command tool with a side effect that can be counted."""

from collections import Counter


class Marks:
    """The tool `mark` appends its `key` to a file. The `_and_wait` ones then wait for `release`."""

    def __init__(self, folder):
        self._file, self._released = folder / "marks.txt", folder / "released"
        self._file.touch()

    def commands(self):
        mark = 'echo "$2" >> "$0"'
        wait = f'{mark}; until [ -e "$1" ]; do sleep 0.02; done'
        parameters = {"type": "object", "properties": {"key": {"type": "string"}}}
        return {
            name: {
                "command": ["sh", "-c", script, str(self._file), str(self._released), "{key}"],
                "parameters": parameters,
                "read_only": name == "look_and_wait",
            }
            for name, script in [("mark", mark), ("mark_and_wait", wait), ("look_and_wait", wait)]
        }

    def release(self):
        self._released.touch()

    def counts(self):
        return Counter(self._file.read_text().split())
