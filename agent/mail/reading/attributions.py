"""The lines with which mail programs introduce a quote."""

import re
from collections.abc import Sequence

_LONGEST_LINE = 400
_MOST_LINES = 4

_WROTE = re.compile(
    r"\b(?:wrote|writes|said|schrieb|écrit|escribió|scritto|escreveu|schreef|geschreven|skrev"
    r"|kirjoitti|napisał|pisze|napsal|napísal|írta|scris|yazdı|menulis|viết|έγραψε|написал"
    r"|пише|כתב|كتب)|写道|寫道|書きました|작성|のメッセージ|^(?:quoting|zitat von|citando) ",
    re.IGNORECASE,
)
_YEAR = re.compile(r"\b(?:19|20)\d\d(?!\d)")
_TIME = re.compile(r"\d[:h]\d\d")
_DATE = re.compile(
    rf"{_YEAR.pattern}|{_TIME.pattern}|\d[./-]\d\d?[./-]\d\d|\b[A-Z][a-z]{{2}} \d\d?,"
)
_ON = r"(?:On|Le|Am|El|Il|Em|No dia|Op|Den|Dne|Dnia|W dniu|På|Pe|Vào|Pada|在)"
_DATED_START = re.compile(rf"-* ?(?:{_ON} (?:\S+ ){{0,3}}?|[\w-]+[.,]* )?\d")
_DATED_START_WITHIN = re.compile(rf"(?<=[\s.!?]){_ON} (?:\w+[.,]* ){{0,2}}?\d")
_ENDING = re.compile(r"(?:[:：]|wrote|(?:wrote|schrieb) ?-{2,})$")
_ADDRESS_LAST = re.compile(r"@[\w.-]++ ?[>)\"]++ ?[:：]$")
_GMAIL_STAMP = re.compile(r"\d{4}-\d\d-\d\d \d\d?:\d\d GMT[+-]\d")

_BANNER_TITLES = (
    r"original ?(?:message|e?-?mail)|reply message|forwarded (?:message|by .*)",
    r"(?:please )?(?:reply|type your reply|write) above this line",
    r"(?:ursprüngliche |weitergeleitete |original-?)nachricht",
    r"(?:message|e-mail) (?:d['’]origine|original|transféré)",
    r"mensaje (?:original|reenviado)|mensagem (?:original|encaminhada)",
    r"messaggio (?:originale|inoltrato)|(?:oorspronkelijk|origineel|doorgestuurd) bericht",
    r"opri(?:nd|nn)elig \w+|(?:ursprungligt |original)meddelande|alkuperäinen viesti",
    r"oryginalna wiadomość|wiadomość oryginalna|původní \S+|(?:исходное|пересылаемое) сообщение",
    r"原始邮件|元のメッセージ|원본 메시지",
)
_BANNER = re.compile(
    rf"[-_=*—]{{2,40}} ?(?:{'|'.join(_BANNER_TITLES)}) ?[-_=*—]{{2,40}}|begin forwarded message:"
    r"|anfang der weitergeleiteten nachricht:|début du message (?:transféré|réexpédié) ?:",
    re.IGNORECASE,
)
_LABEL = re.compile(r"\*{0,2}([^\W\d_][\w -]{0,18}?)\s?\*{0,2}[:：]")
_FIELDS = {
    label: field
    for field, labels in {
        "from": "from,von,de,da,van,fra,från,od,lähettäjä,от,від,发件人,差出人,보낸 사람",
        "date": "sent,date,gesendet,datum,envoyé,envoyé le,enviado,enviado el,enviada,enviada em,"
        "fecha,data,inviato,verzonden,sendt,dato,skickat,wysłano,odesláno,lähetetty,отправлено,"
        "дата,发送时间,送信日時,보낸 날짜",
        "to": "to,an,à,a,pour,para,aan,til,till,do,komu,vastaanottaja,кому,收件人,宛先,받는 사람",
        "subject": "subject,betreff,objet,sujet,asunto,oggetto,assunto,onderwerp,emne,ämne,temat,"
        "předmět,aihe,тема,主题,件名,제목",
    }.items()
    for label in labels.split(",")
}


def starts_copied_message(lines: Sequence[str], index: int) -> bool:
    """Whether a banner, or a block of From, Sent, To and Subject lines, starts here."""
    if _BANNER.fullmatch(lines[index][:_LONGEST_LINE]):
        return True
    if not _LABEL.match(lines[index]):
        return False
    block = [line[:_LONGEST_LINE] for line in lines[index : index + 10] if line][:7]
    return _has_known_labels(block) or _has_header_shape(block)


def is_header_label(label: str) -> bool:
    return label.lower() in (*_FIELDS, "cc")


def _has_known_labels(block: list[str]) -> bool:
    labels = (_LABEL.match(line) for line in block)
    fields = [_FIELDS.get(label[1].lower()) if label else None for label in labels]
    if "from" not in fields[:3] or None in fields[: fields.index("from")]:
        return False
    # "From: Monday" and "To: Friday" may well be typed.
    return len(set(fields) - {None}) >= (2 if "@" in block[fields.index("from")] else 3)


def _has_header_shape(block: list[str]) -> bool:
    """In any language: four labelled lines, with an address and then a date and time."""
    return (
        sum(_LABEL.match(line) is not None for line in block[:4]) == 4
        and "@" in block[0]
        and all(pattern.search(block[1]) for pattern in (_YEAR, _TIME))
    )


def strip_attribution(lines: list[str], *, before_marked_quote: bool) -> bool:
    """Remove "On …, Mary wrote:" from the end of `lines`, however it is wrapped.

    As few lines as possible are taken, since a typed line lost here could be a condition.
    """
    if _GMAIL_STAMP.match(lines[-1]):
        lines.pop()
        return True
    if not _ENDING.search(lines[-1][-20:]):
        return False
    undated = 0
    for count in range(1, min(_MOST_LINES, len(lines)) + 1):
        first = lines[-count]
        if not 0 < len(first) <= _LONGEST_LINE:
            break
        text = " ".join(lines[-count:])
        verb = _WROTE.search(text)
        if not (verb or _ADDRESS_LAST.search(text)):
            continue
        if _DATE.search(text):
            if (typed := _typed_before(first, text)) is not None:
                lines[-count:] = [typed]
                return True
            break
        if not undated and verb and _names_author(text, verb.start(), before_marked_quote):
            undated = count
    del lines[len(lines) - undated :]
    return undated > 0


def _typed_before(first_line: str, text: str) -> str | None:
    """What was typed on the first line of a dated attribution; None if `text` is not one."""
    if start := _DATED_START_WITHIN.search(first_line):
        return first_line[: start.start()].rstrip().rstrip("-").rstrip()
    if _DATED_START.match(text) and len(re.findall(r"\d+", text)) > 1:
        return ""
    author, verb = first_line.partition("@"), _WROTE.search(text)
    return "" if author[1] and verb and not _DATE.search(author[0]) else None


def _names_author(text: str, verb_start: int, before_marked_quote: bool) -> bool:
    if "@" in text:
        return not text[0].islower() or "@" in text.split()[0] or "<" in text
    return before_marked_quote and text[:verb_start].istitle()
