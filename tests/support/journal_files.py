"""Reading a run's log, and writing talents and configuration, in a test's journal."""

import json
import uuid


class JournalFiles:
    """For a class that has a `journal`."""

    def log_path(self, use_id):
        """Where a run's log is now."""
        names = [f"{use_id}_active.jsonl", f"{use_id}.jsonl"]
        found = [path for name in names for path in self.journal.glob(f"talents/*/{name}")]
        assert found, f"Run {use_id} has no log in {self.journal}."
        return found[-1]

    def log(self, use_id):
        """The complete lines of a run's log, finished or not."""
        try:
            content = self.log_path(use_id).read_bytes()
        except FileNotFoundError:  # The run ended, and its log was renamed.
            content = self.log_path(use_id).read_bytes()
        return [json.loads(line) for line in content.split(b"\n")[:-1]]

    def write_talent(self, name, body, /, **frontmatter):
        header = f"---\n{json.dumps(frontmatter, indent=2)}\n---\n" if frontmatter else ""
        return _save(self.journal / "config" / "talent" / f"{name}.md", header + body)

    def configure(self, config):
        """Replace config/journal.json."""
        return _save(self.journal / "config" / "journal.json", json.dumps(config, indent=2))


def _save(path, text):
    """In one step, so that a live reload never sees half of it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    draft.write_text(text, "utf-8")
    return draft.replace(path)
