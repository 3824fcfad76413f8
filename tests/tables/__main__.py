"""Rewrites the generated parts of the docs: `python -m tests.tables`."""

from tests.manual import PAGES
from tests.tables import regenerated

for page in PAGES:
    old = page.read_text("utf-8")
    if (new := regenerated(old)) != old:
        page.write_text(new, "utf-8")
        print(f"Rewrote {page}")
