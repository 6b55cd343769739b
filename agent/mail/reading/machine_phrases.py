"""How machines give themselves away, where their headers do not."""

import re


def _any_of(*patterns: str, within: str = "{}") -> re.Pattern[str]:
    return re.compile(within.format(f"(?:{'|'.join(patterns)})"), re.IGNORECASE)


# A subject counts only from its start: after "Re:" comes an item's title, which can say anything.
_SUBJECT = r"^(?:\[[^\]]*\]|\W)*+{}"

REPLY_SUBJECT = _any_of(
    r"(?:re|aw|r|sv|vs|antw|res|rif|odp|fwd?|wg|tr|rv|enc|i)(?:\[\d+\])? ?:", within=_SUBJECT
)
DAEMON = _any_of(r"mail(?:er)?[-_. ]?da?emon")
LIST_SERVER = _any_of(r"-(?:admin|owner|bounces|request)@|^owner-")
LIST_REFUSAL = _any_of(r"not (?:a )?(?:member|subscribe|allowed to post)|rejected|duplicated")
MAIL_SERVER = _any_of(
    r"mail(?:er)?[-_. ]?da?emon|post[-_. ]?master|mail[-_. ]delivery|\bmdaemon|^mailer@",
    r"(?:mail|system)[-_. ]?administrator|microsoftexchange[0-9a-f]{8}|internet mail delivery",
    r"(?:^|<)bounces?@|^<>$| <>$",
)
NO_REPLY_SENDER = _any_of(r"^(?:no[-_.]?reply|do[-_.]?not[-_.]?reply|auto[-_.]?(?:reply|respon))")
FAILURE_SUBJECT = _any_of(
    r"undeliver|non[- ]?deliver|returned (?:e?mail|message)|fail(?:ure|ed) (?:notice|deliver|mail)",
    r"(?:permanent |e?-?mail |message )?delivery (?:has )?(?:fail|error|problem)",
    r"(?:e?-?mail |message )?delivery (?:status|notif|report)",
    r"(?:your )?(?:e?-?mail|message) (?:failed|system error|bounce|rejected|blocked|undeliver)",
    r"(?:your )?(?:e?-?mail|message) (?:could not be|cannot be|was not|not) (?:delivered|sent)",
    r"there was an error sending|unable to deliver|could not send|error sending|loop alert",
    r"unzustellbar|nicht zustellbar|zustellung fehlgeschlagen",
    r"non remis|[ée]chec de (?:la )?(?:rem|dis)",
    r"no se puede entregar|no entregado|non recapitabile|mancato recapito|onbestelbaar",
    r"não é possível entregar|não entregue|olevererbart|kan ikke leveres|nie można dostarczyć",
    r"nedoručiteln|не ?удается доставить|не доставлено|ваше сообщение не|配信不能|未送达|退信",
    within=_SUBJECT,
)
FAILURE = _any_of(
    r"(?:not|n't|unable to|failed to|n't able to) (?:be |been )?deliver|undeliver|returned mail",
    r"deliver(?:y|ing)\b.{0,80}?(?:fail|error|problem|abort)",
    r"permanent(?:ly)? (?:fatal )?(?:error|fail)",
    r"(?:unknown|invalid|no such) (?:user|recipient|address|mailbox)|(?:user|host) (?:unknown|not)",
    r"mail ?box (?:is )?(?:full|unavailable|not found)|over ?quota|quota exceeded|did not reach",
    r"(?:address|recipient)\S{0,3} (?:not found|rejected|failed)|nicht zugestellt|unzustellbar",
    r"pas (?:pu )?[êé]t[ré]e? (?:remis|distribu|livr)|no se (?:ha podido|pudo) entregar",
    r"impossibile (?:recapitare|consegnare)",
    r"não (?:foi|pôde ser) entreg|niet (?:worden )?(?:bezorgd|afgel)",
    r"не доставлено|не может быть доставлено|送信できません|配信できません|送信に失敗|无法投递",
)
DELAY_SUBJECT = _any_of(
    r"delayed|warning\b|(?:mail |message )?delivery (?:is |has been )?(?:delay|warning)",
    r"(?:mail )?delivery status notification\W+(?:delay|warning)",
    r"(?:message|mail) (?:delay|deferred)",
    r"(?:zustellung|übermittlung) verzögert|verzögert|remise (?:différée|retardée)|retardé",
    r"entrega (?:retrasada|atrasada)|recapito ritardato|bezorging vertraagd",
    within=_SUBJECT,
)
DELAY = _any_of(
    r"warning (?:message )?only|only a (?:temporary|warning)|just a warning|has been delayed",
    r"(?:not|n't|no) need to re-?send|not (?:yet been|been yet) delivered|not been delivered yet",
    r"will (?:be retried|retry|keep trying|continue (?:to try|trying))|attempts will continue",
    r"delivery (?:is delayed|incomplete)|still (?:undelivered|being retried|in the queue)",
)
GAVE_UP = _any_of(
    r"permanent (?:error|fail|fatal)|giv(?:en|ing) up",
    r"gave up|no (?:further|more) (?:delivery )?attempts",
    r"not going to try again|will be deleted from queue|retry timeout exceeded",
)
SUCCESS = _any_of(
    r"successfully (?:delivered|relayed)|(?:was|been) (?:delivered|relayed) (?:successfully|to)",
    r"delivery to these recipients or groups is complete",
)
REPORT = _any_of(r"^this is an? (?:\S+ ){0,2}(?:abuse|feedback|authentication failure) report for ")
REPORT_SUBJECT = _any_of(
    r"(?:read|not read|delivered|relayed|gelesen|nicht gelesen|zugestellt|lu|non lu|remis) ?:",
    r"(?:leído|no leído|entregado|letto|non letto|lida|não lida|gelezen|niet gelezen) ?:",
    r"(?:return|read) receipt ?[:(]|disposition notification|successful mail delivery",
    r"delivery status notification \((?:success|relay)|report domain:",
    r"complaint about message from|(?:e?mail )?(?:abuse|feedback) report(?: for|$)",
    within=_SUBJECT,
)
AUTO_REPLY_SUBJECT = _any_of(
    r"auto(?:matic|mated)?[- _]?(?:reply|respons|answer|antwort)|auto ?:",
    r"out of (?:the )?office(?: auto ?reply| reply| notice| notification)? ?(?:[:\])]|re:|$)",
    r"(?:vacation|absence|away) (?:reply|notice|notification|message) ?(?::|$)|away from my mail",
    r"automatische (?:antwort|rückantwort)|abwesenheits(?:notiz|nachricht|meldung)|abwesend ?:",
    r"(?:e-mail )?(?:empfangs|eingangs)best\S{1,12}tigung",
    r"r[ée]ponse automatique|absence du bureau ?:",
    r"respuesta autom[áa]tica|fuera de la oficina ?:|risposta automatica|fuori (?:sede|ufficio) ?:",
    r"resposta autom[áa]tica|ausência temporária ?:",
    r"automatisch antwoord|niet aanwezig ?:|afwezig ?:",
    r"autosvar|automatiskt? svar|automaattinen vastaus|odpowiedź automatyczna|automatick[áa] odpov",
    r"automatikus válasz|otomatik yanıt",
    r"автоматический ответ|автоответ|自動応答|自動返信|自动答复|自动回复",
    r"[^:]{0,60}\bautom[aā]ti\w+ (?:atbilde|atsakymas|vastus|odgovor) ?:",
    r"[^:]{1,60} is out of (?:the )?office\W*(?:\(|$)",
    within=_SUBJECT,
)
AUTO_REPLY = _any_of(
    r"this (?:is an|(?:message|e-?mail|reply) (?:is|was)(?: an)?) auto(?:mat\w+|-)? ?"
    r"(?:reply|response|message|e-?mail|generated|acknowledg)",
    r"dies ist eine automatisch|ceci est une? (?:réponse|message) automatique",
    r"est[ea] es una? (?:respuesta|mensaje) autom|questa è una risposta automatica",
    r"esta é uma (?:resposta|mensagem) autom|dit is een automatisch",
    within=r"(?:^|[.!*,] ){}",
)
