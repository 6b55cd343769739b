"""The lines with which mail programs introduce a quote."""

import re
from collections.abc import Sequence

_LONGEST_LINE = 400
_MOST_LINES = 4

_WROTE = re.compile(
    r"\b(?:wrote|writes|said|schrieb|écrit|escribió|scritto|escreveu|schreef|geschreven|skrev"
    r"|kirjoitti|napisał|pisze|napsal|napísal|írta|scris|yazdı|menulis|viết|έγραψε|написал"
    r"|пише|כתב|كتب)|写道|寫道|書きました|작성|のメッセージ",
    re.IGNORECASE,
)
_DATE = re.compile(r"\b(?:19|20)\d\d(?!\d)|\d[:h]\d\d|\d[./-]\d\d?[./-]\d\d|\b[A-Z][a-z]{2} \d\d?,")
_OPENER = r"(?:On|Le|Am|El|Il|Em|No dia|Op|Den|Dne|Dnia|W dniu|På|Pe|Vào|Pada|在)"
_DATED_START = re.compile(rf"-* ?(?:{_OPENER} (?:\S+ ){{0,3}}?|(?:\w+[.,]* ){{0,2}}?)\d")
_AFTER_TYPED_TEXT = re.compile(rf"(?<=[\s.!?]){_OPENER} (?:\w+[.,]* ){{0,2}}?\d")
_ENDING = re.compile(r"(?:[:：]|wrote|wrote ?-{2,}|schrieb ?-{2,})$")
_ADDRESS_LAST = re.compile(r"@[\w.-]+ ?[>)\"]* ?[:：]$")
_GMAIL_STAMP = re.compile(r"\d{4}-\d\d-\d\d \d\d?:\d\d GMT[+-]\d")
_BANNER = re.compile(
    r"[-_=*—]{2,40} ?(?:original ?(?:message|e?-?mail|nachricht)|reply message|forwarded (?:message|by .*)"
    r"|(?:ursprüngliche|weitergeleitete) nachricht|original-nachricht|message (?:d['’]origine|original|transféré)"
    r"|mensaje (?:original|reenviado)|messaggio (?:originale|inoltrato)|mensagem (?:original|encaminhada)"
    r"|(?:oorspronkelijk|origineel|doorgestuurd) bericht|op(?:ri|pri)n[dn]elig \w+|ursprungligt meddelande"
    r"|originalmeddelande|alkuperäinen viesti|oryginalna wiadomość|wiadomość oryginalna|původní \S+"
    r"|исходное сообщение|пересылаемое сообщение|原始邮件|元のメッセージ|원본 메시지"
    r"|(?:please )?(?:reply|type your reply|write) above this line) ?[-_=*—]{2,40}"
    r"|begin forwarded message:|anfang der weitergeleiteten nachricht:|début du message transféré ?:",
    re.IGNORECASE,
)
_FIELD = re.compile(r"\*{0,2}([^\W\d_][\w -]{0,18}?)\s?\*{0,2}[:：]")
_LABELS = {
    label: field
    for field, labels in {
        "from": "from,von,de,da,van,fra,från,od,lähettäjä,feladó,kimden,от,від,发件人,寄件者,差出人,보낸 사람",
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
    line = lines[index]
    if len(line) > _LONGEST_LINE:
        return False
    if _BANNER.fullmatch(line):
        return True
    if _field(line) is None:
        return False
    block = [line for line in lines[index : index + 10] if line][:7]
    fields = [_field(line) for line in block]
    # "From: Monday" and "To: Friday" may well be typed.
    return (
        "from" in fields[:3]
        and (fields[0] == "from" or None not in fields[:3])
        and (len(set(fields) - {None}) >= (2 if "@" in block[fields.index("from")] else 3))
    )


def _field(line: str) -> str | None:
    label = _FIELD.match(line)
    return _LABELS.get(label[1].lower()) if label else None


def strip_attribution(lines: list[str], *, before_marked_quote: bool) -> bool:
    """Remove "On …, Mary wrote:" from the end of `lines`, however it is wrapped."""
    if _GMAIL_STAMP.match(lines[-1]):
        lines.pop()
        return True
    if not _ENDING.search(lines[-1][-20:]):
        return False
    shortest = None
    for count in range(1, min(_MOST_LINES, len(lines)) + 1):
        if not 0 < len(lines[-count]) <= _LONGEST_LINE:
            break
        text = " ".join(lines[-count:])
        verb = _WROTE.search(text)
        if not (verb or _ADDRESS_LAST.search(text)):
            continue
        if _DATE.search(text):
            if (start := _dated_start(text, lines[-count], verb)) is not None:
                lines[-count:] = [text[:start].rstrip()]
                return True
            break
        if shortest is None and verb and ("@" in text or before_marked_quote):
            shortest = count
    if shortest:
        del lines[-shortest:]
    return shortest is not None


def _dated_start(text: str, first_line: str, verb: re.Match[str] | None) -> int | None:
    """Where a dated attribution starts in its first line, which may begin with typed text."""
    if inner := _AFTER_TYPED_TEXT.search(first_line):
        return inner.start()
    if _DATED_START.match(text) or text == first_line or (verb and verb.end() < len(first_line)):
        return 0
    return None
