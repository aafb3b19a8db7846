from pathlib import Path

from reference import files

for name, text in files().items():
    (Path(__file__).resolve().parents[2] / name).write_text(text, "utf-8")
