"""The words that phones write beside a time on the 12-hour clock, as Unicode's CLDR has them."""

import re
import unicodedata
from functools import lru_cache

# By the first of the twelve hours that each can mean: "2 at night" is 02:00, and "9" is 21:00.
_PERIODS = {
    0: "am, vm, vorm, fm, dop, de, ap, pg, sa, öö, pd, rn, sf, to, πμ, дп, претпл, priekšp, "
    "priešpiet, in the morning, morgens, matin, du matin, du mat, de la mañana, mañana, "
    "de la madrugada, madrugada, da manhã, da madrugada, di mattina, matí, matinada, "
    "’s ochtends, pagi, sáng, sabah, öğleden önce, rano, ráno, przed południem, утра, ранку, "
    "πρωί, ng umaga, madaling-araw, asubuhi, alfajiri, 上午, 凌晨, 清晨, 早上, 午前, 朝, 오전, "
    "새벽, 아침, ص, صباحًا, فجرًا, قظ, قبل‌ازظهر, صبح, بامداد, לפנה״צ, בוקר, בבוקר, לפנות בוקר, "
    "पूर्वाह्न, सुबह, पहाट, सकाळ, ভোর, সকাল, સવારે, ਸਵੇਰੇ, காலை, அதிகாலை, முற்பகல், ఉదయం, "
    "ಬೆಳಗ್ಗೆ, ಪೂರ್ವಾಹ್ನ, രാവിലെ, പുലർച്ചെ, ก่อนเที่ยง, ກ່ອນທ່ຽງ",
    6: "noon, midi, mittags, del mediodía, mediodía, migdia, siang, tengah hari, trưa, 中午, 昼",
    12: "pm, nm, nachm, em, odp, du, ip, ptg, ch, ös, md, in, ym, tk, μμ, пп, попл, pēcp, "
    "popiet, in the afternoon, in the evening, abends, après-midi, de l’après-midi, soir, "
    "du soir, de la tarde, tarde, da tarde, di pomeriggio, di sera, tarda, vespre, ’s middags, "
    "’s avonds, sore, petang, chiều, tối, öğleden sonra, akşamüstü, akşam, po południu, "
    "wieczorem, дня, вечера, вечора, μεσημ, απόγ, ng hapon, ng gabi, pop, mchana, jioni, 下午, "
    "傍晚, 午後, 夕方, 오후, 저녁, م, ظهرًا, بعد الظهر, مساءً, بظ, بعدازظهر, ظهر, عصر, دوپہر, "
    "سہ پہر, شام, אחה״צ, צהריים, אחר הצהריים, ערב, בערב, अपराह्न, दोपहर, शाम, दुपार, संध्याकाळ, "
    "দুপুর, বিকাল, সন্ধ্যা, બપોરે, સાંજે, ਦੁਪਹਿਰੇ, ਸ਼ਾਮੀਂ, மதியம், பிற்பகல், மாலை, அந்தி மாலை, "
    "మధ్యాహ్నం, సాయంత్రం, ಮಧ್ಯಾಹ್ನ, ಸಂಜೆ, ಅಪರಾಹ್ನ, ഉച്ചയ്ക്ക്, ഉച്ചതിരിഞ്ഞ്, വൈകുന്നേരം, "
    "സന്ധ്യ, หลังเที่ยง, ຫຼັງທ່ຽງ",
    18: "at night, midnight, nachts, ’s nachts, de la noche, noche, da noite, di notte, nit, "
    "malam, tengah malam, đêm, gece, w nocy, ночи, ночі, βράδυ, usiku, 晚上, 午夜, 夜, 夜中, "
    "밤, ليلاً, في المساء, شب, نیمه‌شب, رات, לילה, בלילה, रात, रात्र, রাত্রি, રાત્રે, ਰਾਤੀਂ, "
    "இரவு, రాత్రి, ರಾತ್ರಿ, രാത്രി",
}
# "At", "year" and "o'clock".
_FILLERS = {"at", "à", "às", "um", "om", "kl", "klo", "uhr", "h", "ч", "г", "р", "ж", "в", "น", "ב"}


@lru_cache(maxsize=256)
def period_in(text: str) -> str:
    """What is left of the text around a time without its fillers, dots and spaces."""
    text = unicodedata.normalize("NFC", text).casefold()
    shown = "".join(c for c in text if unicodedata.category(c) != "Cf")
    words = re.split(r"[\s,،-]+", re.sub("[.'’\"״]", "", shown))
    return "".join(word for word in words if word not in _FILLERS)


_FIRST_HOURS = {
    period_in(period): hour for hour, periods in _PERIODS.items() for period in periods.split(",")
}


def is_known(period: str) -> bool:
    return not period or period in _FIRST_HOURS


def hour_of(hour: int, period: str) -> int:
    """On the 24-hour clock."""
    first = _FIRST_HOURS.get(period)
    return hour if first is None or hour > 12 else (first + (hour - first) % 12) % 24
