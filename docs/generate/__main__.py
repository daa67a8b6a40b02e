from docs.generate import DOCS, pages, results

for path, text in pages().items():
    path.write_text(text, "utf-8", newline="")
readme = DOCS.parent / "README.md"
readme.write_text(results.with_headlines(readme.read_text("utf-8")), "utf-8", newline="")
