"""What a command prints, apart from how it is laid out."""


def words(text):
    return " ".join(text.split())


def words_in_80_columns(text):
    assert max(map(len, text.splitlines())) <= 80
    return words(text)
