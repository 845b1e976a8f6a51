from tools.reference.pages import FOLDER, GENERATED

for name, written in GENERATED.items():
    (FOLDER / name).write_text(written(), encoding="utf-8")
