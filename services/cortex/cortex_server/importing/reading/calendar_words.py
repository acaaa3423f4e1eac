"""The names of months and weekdays in the main European languages, in lower case."""

# Slavic and Finnish months are in the case that dates use.
_MONTHS = (
    "january jan januar jänner janvier janv enero ene gennaio gen janeiro januari stycznia ledna "
    "tammikuuta ocak január января січня",
    "february feb februar février févr fevrier febrero febbraio fevereiro fev februari lutego "
    "února helmikuuta şubat február февраля лютого",
    "march mar märz mär mrz mars marzo março maart mrt marts marca března maaliskuuta mart "
    "március марта березня",
    "april apr avril avr abril abr aprile kwietnia dubna huhtikuuta nisan április апреля квітня",
    "may mai mayo maggio mag maio mei maj maja května toukokuuta mayıs május мая травня",
    "june jun juni juin junio giugno giu junho czerwca června kesäkuuta haziran június июня червня",
    "july jul juli juillet juil julio luglio lug julho lipca července heinäkuuta temmuz július "
    "июля липня",
    "august aug août aout agosto ago augustus augusti sierpnia srpna elokuuta ağustos augusztus "
    "августа серпня",
    "september sep sept septembre septiembre settembre set setembro września září syyskuuta eylül "
    "szeptember сентября вересня",
    "october oct oktober okt octobre octubre ottobre ott outubro out października října lokakuuta "
    "ekim október октября жовтня",
    "november nov novembre noviembre novembro listopada listopadu marraskuuta kasım ноября "
    "листопада",
    "december dec dezember dez décembre déc decembre diciembre dic dicembre dezembro desember des "
    "grudnia prosince joulukuuta aralık декабря грудня",
)
MONTHS = {name: number for number, names in enumerate(_MONTHS, 1) for name in names.split()}
# A pattern.
WEEKDAY = (
    r"(?:(?:mon|tues|wednes|thurs|fri|satur|sun)day|mon|tues?|wed|thu(?:rs?)?|fri|sat|sun"
    r"|(?:mon|diens|donners|frei|sams|sonn)tag|mittwoch"
    r"|(?:lun|mar|mercre|jeu|vendre|same)di|dimanche"
    r"|lunes|martes|miércoles|jueves|viernes|s[áa]bado|domingo"
    r"|(?:lune|marte|mercole|giove|vener)dì|sabato|domenica"
    r"|(?:segunda|terça|quarta|quinta|sexta)-feira"
    r"|(?:maan|dins|woens|donder|vrij|zater|zon|m[åa]n|tir?s|ons|tors|fre|l[öø]r|s[öø]n)dag"
    r"|(?:星期|周|週)[一二三四五六日天]|[月火水木金土日](?:曜日?)?|[월화수목금토일]요일)"
)
