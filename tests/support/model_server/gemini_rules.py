"""What Gemini's generateContent refuses, and the signatures it checks parts by."""

import base64
import re

from .rules import digest, require, require_tool_names, subschemas
from .seen import decode_base64

SKIP = "skip_thought_signature_validator"
LEVELS = ("MINIMAL", "LOW", "MEDIUM", "HIGH", "XHIGH")
SAMPLING = ("temperature", "topP", "topK", "presencePenalty", "frequencyPenalty")


def field(message, name, default=None):
    """Read a field by its camel-case name or, as the API also allows, its snake-case one."""
    if name in message:
        return message[name]
    return message.get(re.sub("[A-Z]", lambda letter: "_" + letter[0].lower(), name), default)


def declarations(body):
    tools = body.get("tools") or ()
    return [entry for tool in tools for entry in field(tool, "functionDeclarations", ())]


def signature(part):
    """The signature for a part: one for each function name, and one for all text."""
    name = field(part, "functionCall", {}).get("name")
    # The leading bytes encode to "+" and "/", which the SDK sends back as "-" and "_".
    return base64.b64encode(b"\xfb\xff\xfescripted" + digest(name).encode()).decode()


def replay_key(part):
    """What identifies a part's signature, whichever base64 alphabet it comes back in."""
    if signed := field(part, "thoughtSignature"):
        return signed.replace("-", "+").replace("_", "/").rstrip("=")
    return ("unsigned", field(part, "functionCall", {}).get("name"))


def _version(model):
    if model.startswith("gemini-helium"):
        return (4, 0)
    match = re.match(r"gemini-(\d+)(?:\.(\d+))?-", model)
    return match and (int(match[1]), int(match[2] or 0))


def _levels(model):
    if _version(model) < (3, 0):
        return []
    levels = ["LOW", "MEDIUM", "HIGH"]
    if re.search("helium|flash-lite", model) or (_version(model) < (3, 7) and "flash" in model):
        levels.append("MINIMAL")
    if re.search("neon|hydrogen|helium", model):
        levels.append("XHIGH")
    return levels


def check(seen, server):
    body, version = seen.body, _version(seen.model)
    config = field(body, "generationConfig") or {}
    _check_thinking(seen.model, field(config, "thinkingConfig") or {})
    if version and version >= (3, 6):
        for name in SAMPLING:
            require(field(config, name) is None, f"{name} is not supported for this model.")
    _check_schemas(seen, config)
    for part in (field(body, "systemInstruction") or {}).get("parts", ()):
        require(part.get("text"), "system_instruction.parts: text must not be empty.")
    _check_history(body["contents"])
    must_sign = bool(version) and version >= (3, 0)
    for content in body["contents"]:
        _check_signatures(content["parts"], must_sign, server.raw_signatures)


def _check_thinking(model, thinking):
    level, budget = field(thinking, "thinkingLevel"), field(thinking, "thinkingBudget")
    require(level is None or budget is None, "Set only one of thinking level and thinking budget.")
    version = _version(model)
    if level is not None:
        require(
            level.upper() in (_levels(model) if version else LEVELS),
            f"Thinking level {level} is not supported for this model.",
        )
    if budget is not None and version:
        require(version == (2, 5), "Thinking budget is not supported for this model.")
        least, most = (128, 32768) if "pro" in model else (0, 24576)
        require(
            budget == -1 or least <= budget <= most,
            f"The thinking budget {budget} is invalid. Choose a value from {least} to {most}.",
        )


def _check_schemas(seen, config):
    require_tool_names(seen.tools, r"[a-zA-Z_][a-zA-Z0-9_.:-]{0,63}")
    for declaration in declarations(seen.body):
        where = f"function_declarations[{declaration['name']}]"
        require("parameters" not in declaration, f"{where}: use parametersJsonSchema.")
        for node in subschemas(field(declaration, "parametersJsonSchema")):
            require("$schema" not in node, f'Unknown name "$schema" at {where}.')
    if schema := field(config, "responseJsonSchema"):
        require(
            field(config, "responseMimeType") == "application/json",
            "response_json_schema needs a response_mime_type of application/json.",
        )
        for node in subschemas(schema):
            for keyword in ("$schema", "const"):
                require(keyword not in node, f'Unknown name "{keyword}" at response_json_schema.')


def _check_history(contents):
    require(contents, "contents is not specified.")
    require(contents[-1].get("role") != "model", "Requests must not end with a model turn.")
    calls, previous_role = [], None
    for index, content in enumerate(contents):
        role, parts = content.get("role", "user"), content.get("parts")
        require(role in ("user", "model"), "Please use a valid role: user, model.")
        require(not role == previous_role == "model", "A model turn must be a single Content.")
        require(parts, f"contents[{index}].parts must not be empty.")
        for part in parts:
            require(
                any(value for name, value in part.items() if name != "thought"),
                f"contents[{index}].parts: a part must not be empty.",
            )
        results = [found for part in parts if (found := field(part, "functionResponse"))]
        require(role == "user" or not results, "Function responses belong in a user turn.")
        _check_results(calls, results)
        calls = [found for part in parts if (found := field(part, "functionCall"))]
        require(role == "model" or not calls, "Function calls belong in a model turn.")
        for call in calls:
            require(isinstance(call.get("args", {}), dict), "function_call.args: not an object.")
        previous_role = role


def _check_results(calls, results):
    require(
        calls or not results,
        "Please ensure that function response turn comes immediately after a function call turn.",
    )
    require(
        len(calls) == len(results),
        "Please ensure that the number of function response parts is equal to the number of "
        "function call parts of the function call turn.",
    )

    def identities(entries):
        return sorted((entry["name"], entry.get("id") or "") for entry in entries)

    require(
        identities(calls) == identities(results),
        "Each function response must have the name and id of its function call.",
    )
    for result in results:
        require(isinstance(result["response"], dict), "function_response.response: not an object.")


def _check_signatures(parts, must_sign, raw_signatures):
    first_call = next((part for part in parts if field(part, "functionCall")), None)
    for part in parts:
        signed = field(part, "thoughtSignature")
        if replay_key(part) in raw_signatures:
            continue
        if not signed:
            require(
                not (must_sign and part is first_call),
                "Function call is missing a thought_signature in functionCall parts.",
            )
        elif signed != SKIP and decode_base64(signed) != SKIP.encode():
            require(
                decode_base64(signed) == decode_base64(signature(part))
                and (part is first_call or "text" in part),
                "Corrupted thought signature: it was changed, or is not on its own part.",
            )
