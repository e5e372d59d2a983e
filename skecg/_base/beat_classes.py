"""The beat classes of ANSI/AAMI EC57, by MIT-BIH annotation symbol."""

AAMI_CLASS = {
    symbol: name
    for name, symbols in {"N": "NLRej", "S": "AaJS", "V": "VE", "F": "F", "Q": "/fQ"}.items()
    for symbol in symbols
}
