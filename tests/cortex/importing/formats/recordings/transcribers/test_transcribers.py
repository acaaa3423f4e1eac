"""What speech-to-text services and programs give."""

import json

import pytest

from cortex_common.errors import InvalidInput
from cortex_server.importing import formats
from cortex_server.importing.reading.file import MAX_JSON_BYTES
from tests.support.importing import Imports
from tests.support.reading import file_of, read


def heard(result):
    reading = read(result if isinstance(result, str) else json.dumps(result))
    return reading.format, [(one.at, one.speaker, one.text) for one in reading.threads[0].entries]


def words(key, *rows, length=0.5):
    return [{key: text, "start": at, "end": at + length, "speaker": who} for at, who, text in rows]


def test_assemblyai_words_are_grouped_by_sentence_pause_and_speaker():
    rows = [(0, "A", "Dr."), (500, "A", "Roy."), (1000, "A", "Come"), (9000, "A", "in")]
    said = words("text", *rows, (9500, "B", "now"), length=500)
    assert heard({"text": "…", "words": said, "utterances": None, "audio_url": "a"}) == (
        "assemblyai",
        [(0, "A", "Dr. Roy."), (1, "A", "Come"), (9, "A", "in"), (9.5, "B", "now")],
    )


def test_an_assemblyai_utterance_is_split_only_if_it_is_very_long():
    def utterance(start, end):
        said = words("text", (start, None, "Up."), (end, None, "Down."), length=0)
        return {"speaker": "A", "start": start, "end": end, "text": "Up. Down.", "words": said}

    result = {"audio_url": "a", "utterances": [utterance(0, 5000), utterance(6000, 900_000)]}
    assert heard(result)[1] == [(0, "A", "Up. Down."), (6, "A", "Up."), (900, "A", "Down.")]


def test_an_unfinished_assemblyai_job_is_refused():
    with pytest.raises(InvalidInput, match=r"AssemblyAI.*'queued'"):
        heard({"audio_url": "a", "status": "queued", "text": None, "words": None})


def deepgram(*alternatives):
    channels = [{"alternatives": [best, {"transcript": "Worse"}]} for best in alternatives]
    return {"metadata": {"created": "2020-01-01T00:00:00Z"}, "results": {"channels": channels}}


PARAGRAPH = {"start": 2, "speaker": 0, "sentences": [{"text": "Low"}, {"text": "tide."}]}


@pytest.mark.parametrize(
    ("best", "expected"),
    [
        ({"paragraphs": {"paragraphs": [PARAGRAPH]}}, (2, "0", "Low tide.")),
        (
            {"words": words("punctuated_word", (2, 0, "Low"), (3, 0, "tide."))},
            (2, "0", "Low tide."),
        ),
        ({"words": words("word", (2, None, "干"), (3, None, "潮"))}, (2, "", "干潮")),
        ({"transcript": "Low tide."}, (0, "", "Low tide.")),
    ],
)
def test_deepgram_is_read_from_the_best_that_it_has(best, expected):
    assert heard(deepgram(best)) == ("deepgram", [expected])
    assert read(json.dumps(deepgram(best))).said[0][0].startswith("2026-12-01")


def test_deepgrams_channels_are_interleaved_and_told_apart():
    left, right = ({"words": words("word", (at, None, "hi"))} for at in (5, 1))
    assert heard(deepgram(left, right))[1] == [(1, "Channel 1", "hi"), (5, "Channel 0", "hi")]


def test_a_result_with_no_speech_is_refused_by_name():
    with pytest.raises(InvalidInput, match="No words were found in this Deepgram"):
        heard(deepgram({"transcript": ""}))


def test_amazons_words_get_their_punctuation_and_their_speakers():
    def item(content, start=None):
        kind = {"start_time": start, "end_time": start} if start else {"type": "punctuation"}
        return {**kind, "alternatives": [{"content": content}]}

    turns = [
        {"speaker_label": "spk_0", "items": [{"start_time": "1.0"}, {"start_time": "1.5"}]},
        {"speaker_label": "spk_1", "items": [{"start_time": "2.0"}]},
    ]
    results = {
        "transcripts": [{"transcript": "Well, go Why?"}],
        "speaker_labels": {"segments": turns},
        "items": [item("Well", "1.0"), item(","), item("go", "1.5"), item("Why", "2.0"), item("?")],
    }
    assert heard({"results": results}) == ("aws", [(1, "spk_0", "Well, go"), (2, "spk_1", "Why?")])


TOKENS = (" W", "ind", " the", " clock", ".", " Thanks", ".")


def whisper_cpp(*texts, step):
    spans = [{"from": n * step, "to": (n + 1) * step} for n in range(len(texts))]
    return {"transcription": [{"offsets": s, "text": t} for s, t in zip(spans, texts, strict=True)]}


@pytest.mark.parametrize(
    "output",
    [
        whisper_cpp(" Wind the clock.", " [BLANK_AUDIO]", " Thanks.", step=1000),
        whisper_cpp(*TOKENS, step=400),
        "start\tend\ttext\n0\t900\tWind the clock.\n2000\t2900\tThanks.\n",
        "Detected language: English\n[00:00.000 --> 00:01.000]  Wind the clock.\n"
        "[00:02.000 --> 00:03.000]  Thanks.\n",
        "whisper_init_state: kv self size = 6 MB\n\n"
        "[00:00:00.000 --> 00:00:01.000]   Wind the clock. [SPEAKER_TURN]\n"
        "[00:00:02.000 --> 00:00:03.000]   \x1b[38;5;71mThanks.\x1b[0m\n"
        "whisper_print_timings: total time = 9 ms\n",
        'start,end,text\n0,900," Wind the clock."\n2000,2900," Thanks."\n',
        "start,end,text\n0,1,Wind the clock.\n2,3,Thanks.\n",
        "start,end,text\n0.0,900.0,Wind the clock.\n2000.0,2900.0,Thanks.\n",
        "start;end;text\n0;900;Wind the clock.\n;;\n2000;2900;Thanks.\n",
        "start,end,text\n"
        + "".join(f'{n * 400},{n * 400 + 400 * (n % 2)},"{t}"\n' for n, t in enumerate(TOKENS)),
        "".join(
            f"[00:{n * 0.4:06.3f} --> 00:{n * 0.4:06.3f}]  {t}\n" for n, t in enumerate(TOKENS)
        ),
        "[0.00s -> 1.00s] Wind the clock.\n[2.00s -> 3.00s] Thanks.\n",
    ],
)
def test_whispers_outputs_read_alike(output):
    assert heard(output) == ("whisper", [(0, "", "Wind the clock."), (2, "", "Thanks.")])


@pytest.mark.parametrize(
    "table",
    [
        'start,end,speaker,text\n500,900,1," Say ""go"", then"\n',
        'start,end,speaker,text\n500,900,1," Say \\"go\\", then"\n',
        '"Speaker", "Start", "End", "Text", "Score"\n"1", "500", "900", "Say ""go"", then", "1"\n',
        'start\tend\tspeaker\ttext\n0.5\t0.9\t1\tSay "go", then\n',
    ],
)
def test_a_table_keeps_its_speakers_quotes_and_commas(table):
    assert heard(table) == ("whisper", [(0.5, "1", 'Say "go", then')])


def test_sentences_without_spaces_are_not_taken_for_single_words():
    assert len(heard(whisper_cpp(*["今日は時計のねじを巻きます"] * 6, step=3000))[1]) == 6


def test_whisperxs_text_adds_nothing_to_the_result_beside_it(tmp_path):
    imports = Imports(tmp_path)
    said = words("text", (0, "SPEAKER_00", "Wind the clock."), (4, "SPEAKER_01", "It is wound."))
    imports.save("talk.json", json.dumps({"segments": said}))
    imports.save("talk.txt", "".join(f"[{one['speaker']}]: {one['text']}\n" for one in said))
    imports.run(imports.folder)
    assert "".join(imports.lines()).count("Wind the clock.") == 1


@pytest.mark.parametrize("key", ["result", "response"])
def test_deepgrams_answer_may_be_wrapped(key):
    result = {"tool": {"version": 1}, key: deepgram({"transcript": "Low tide."})}
    assert heard(result) == ("deepgram", [(0, "", "Low tide.")])


@pytest.mark.parametrize(
    "opening",
    [
        '{"jobName": "a", "results": {"transcripts": [{"transcript": "Low',
        '{\n "systeminfo": "a",\n "transcription": [{"text": "Low',
        '{"text": "Low',
    ],
)
def test_a_result_that_is_too_large_is_refused_for_its_size(opening):
    file = file_of(opening, "a.json")
    file.size = MAX_JSON_BYTES + 1
    with pytest.raises(InvalidInput, match="over 48 MiB"):
        formats.read(file, formats.recognise(file))


def test_a_timetable_is_not_a_transcript():
    assert read("start,end,text\n9:00,9:30,Swim\n9:30,10:00,Eat\n", "a.csv").format != "whisper"
