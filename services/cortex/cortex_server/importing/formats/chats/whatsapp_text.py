"""What someone wrote, out of what WhatsApp writes under their name."""

import re

from .whatsapp_lines import unmarked

# An iPhone puts this before its own words, in every language. Copying a file often loses it, and
# Android has none, so the words of the commonest languages are listed too.
OWN = "\u200e"

_ENCRYPTED = re.compile(
    r".{0,80}(messages? (and calls|to this|you send)|mensajes y las llamadas|mensagens e|"
    r"nachrichten und anrufe|messages et les appels|messaggi e le chiamate|berichten en|"
    r"сообщения и звонки|mesajlar ve aramalar|pesan dan panggilan).{0,60}"
    r"(end-to-end|extremo a extremo|ponta a ponta|ende-zu-ende|bout en bout|сквозным|uçtan uca)",
    re.IGNORECASE,
)
_NOTHING_SAID = re.compile(
    r"(null|this message was deleted( by .{1,60})?|you deleted this message( as admin)?"
    r"|se eliminó este mensaje|este mensaje fue eliminado|eliminaste este mensaje"
    r"|mensagem apagada|es[st]a mensagem foi apagada|você apagou es[st]a mensagem"
    r"|diese nachricht wurde gelöscht|du hast diese nachricht gelöscht"
    r"|ce message a été supprimé|vous avez supprimé ce message"
    r"|questo messaggio è stato eliminato|hai eliminato questo messaggio"
    r"|dit bericht is verwijderd|(je|u) hebt dit bericht verwijderd"
    r"|(данное|это) сообщение удалено|вы удалили (данное|это) сообщение"
    r"|bu mesaj silindi|bu mesajı sildiniz|pesan ini (telah )?dihapus|anda menghapus pesan ini"
    r"|تم حذف هذه الرسالة|لقد حذفت هذه الرسالة|הודעה זו נמחקה|מחקת את ההודעה הזו"
    r"|waiting for this message(\. .{1,60})?|live location shared"
    r"|missed (group )?(voice|video) call([.,] .{1,40})?|(video)?llamada( de voz)? perdida"
    r"|chamada de (voz|vídeo) perdida|verpasster (sprach|video)anruf"
    r"|appel (vocal|vidéo) manqué)\.?",
    re.IGNORECASE,
)
_OMITTED = re.compile(
    r"\b(image[mn]?|immagine|bild|afbeelding|v[ií]d[eé]o( note)?|[aá]udio|sticker|figurinha|gif"
    r"|do[ck]umento?|contact card) (omitted|omitid[oa]|ocultad[oa]|omess[oa]|omise?|absente"
    r"|weggelassen|weggelaten)\Z",
    re.IGNORECASE,
)
# Like <Media omitted>, but not like <div> or <insert joke here>.
_PLACEHOLDER = re.compile(r"<(?![a-z/!?]|[A-Za-z]+>)[^\W\d][^<>\d=@]{2,50}>")
_ATTACHED = re.compile(
    r"< ?[^<>:]{2,24}: ?(\d{8}-|[A-Z]{3}-\d{8}-WA)[^<>]{1,260}>|<attached: [^<>]{1,260}>"
    r"|\A[A-Z]{3}-\d{8}-WA\d+\.\w* \([^()\n]{2,30}\)"
    r"|\A.{1,260} \((file attached|archivo adjunto|ar[qc]uivo anexado|Datei angehängt"
    r"|fichier joint|file allegato|bestand bijgevoegd|файл добавлен|dosya ekli|file terlampir)\)"
)
_EDITED = re.compile(
    r"<[^<>]{0,30}(edited|editó|editad|bearbeitet|modifi|bewerkt|düzenlendi|diedit|изменено"
    r"|edytowan|تعديل|נערכה|编辑|編輯|編集)[^<>]{0,20}>\Z"
)
# The count would make a poll a new message in every export.
_VOTES = re.compile(r"^([^\W\d]{2,12}: .*) \([^()\d\n]{0,12}\d+[^()\d\n]{0,12}\)$", re.MULTILINE)
_POLL = re.compile(r"[^\W\da-z]{2,12} ?:\n")


def is_encryption_notice(text: str) -> bool:
    return bool(_ENCRYPTED.match(text[:300].replace("\xa0", " ")))


def words_of(text: str, *, is_iphone: bool, has_media: bool) -> str:
    """`has_media` if an iPhone began the line with its mark, which a caption then ends at."""
    text = text.strip()
    if is_iphone and OWN in text:
        caption, _, own = text.rpartition(OWN)
        if (has_media or own.endswith(">")) and "\n" not in own and "://" not in own:
            # A document's name is followed by the number of its pages.
            text = caption.partition(f" • {OWN}")[0].strip()
        if text.startswith(OWN) and "\n" not in text and "://" not in text:
            return ""
    text = unmarked(text).strip()
    if text.endswith(">"):
        text = _EDITED.sub("", text).rstrip()
    if "<" in text or "(" in text:
        text = _ATTACHED.sub("", text).strip()
    if is_iphone and (omitted := _OMITTED.search(text, max(len(text) - 30, 0))):
        text = text[: omitted.start()].rstrip()
    first, _, caption = text.partition("\n")
    if _PLACEHOLDER.fullmatch(first):
        return caption.strip()
    if _POLL.match(text):
        return _VOTES.sub(r"\1", text)
    return "" if _NOTHING_SAID.fullmatch(text) else text
