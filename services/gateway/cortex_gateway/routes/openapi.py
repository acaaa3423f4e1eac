"""`/openapi.json`: FastAPI's account of the routes, and the bridge's made from the protos."""

from importlib.metadata import version
from typing import Any

from fastapi import APIRouter, Request
from fastapi.openapi.utils import get_openapi
from google.protobuf.descriptor import Descriptor, FieldDescriptor, MethodDescriptor

from .bridge import LOGIN, NDJSON, methods
from .identity import Identity

router = APIRouter()
_JSON = "application/json"
_SCALARS = {
    FieldDescriptor.CPPTYPE_BOOL: {"type": "boolean"},
    FieldDescriptor.CPPTYPE_INT32: {"type": "integer"},
    FieldDescriptor.CPPTYPE_UINT32: {"type": "integer"},
    FieldDescriptor.CPPTYPE_INT64: {"type": "string", "format": "int64"},
    FieldDescriptor.CPPTYPE_UINT64: {"type": "string", "format": "uint64"},
    FieldDescriptor.CPPTYPE_FLOAT: {"type": "number"},
    FieldDescriptor.CPPTYPE_DOUBLE: {"type": "number"},
}
_WELL_KNOWN = {
    "google.protobuf.Timestamp": {"type": "string", "format": "date-time"},
    "google.protobuf.Struct": {"type": "object"},
}
_REFUSAL = {
    "type": "object",
    "required": ["detail", "code"],
    "properties": {name: {"type": "string"} for name in ("detail", "code", "auth")},
}


@router.get("/openapi.json")
async def document(request: Request, _: Identity) -> dict[str, Any]:
    """This document."""
    found = get_openapi(title="Cortex", version=version("cortex-mesh"), routes=request.app.routes)
    schemas = found["components"]["schemas"]
    for name, method in sorted(methods().items()):
        found["paths"][f"/api/{name}"] = {"post": _operation(name, method, schemas)}
    # FastAPI's own form of a validation error is never sent.
    del schemas["HTTPValidationError"], schemas["ValidationError"]
    schemas["Refusal"] = _REFUSAL
    refusal = {"description": "An error.", **_content(_JSON, _reference("Refusal"))}
    for path in found["paths"].values():
        for operation in path.values():
            operation["responses"].pop("422", None)
            operation["responses"]["default"] = refusal
    found["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    return found | {"security": [{"token": []}]}


def _operation(name: str, method: MethodDescriptor, schemas: dict[str, Any]) -> dict[str, Any]:
    media_type = NDJSON if method.server_streaming else _JSON
    answer = _content(media_type, _message(method.output_type, schemas))
    return {
        "operationId": name.replace("/", "_"),
        "tags": [method.containing_service.name],
        "requestBody": _content(_JSON, _message(method.input_type, schemas)),
        "responses": {"200": {"description": method.output_type.name, **answer}},
        **({"security": []} if name == LOGIN else {}),
    }


def _message(message: Descriptor, schemas: dict[str, Any]) -> dict[str, Any]:
    name = message.full_name
    if name in _WELL_KNOWN:
        return _WELL_KNOWN[name]
    if name not in schemas:
        schemas[name] = {"type": "object"}  # First, as a message may hold itself.
        schemas[name]["properties"] = {f.name: _field(f, schemas) for f in message.fields}
    return _reference(name)


def _field(field: Any, schemas: dict[str, Any]) -> dict[str, Any]:
    message = field.message_type
    if message and message.GetOptions().map_entry:
        values = _field(message.fields_by_name["value"], schemas)
        return {"type": "object", "additionalProperties": values}
    if message:
        one = _message(message, schemas)
    elif field.type == FieldDescriptor.TYPE_BYTES:
        one = {"type": "string", "contentEncoding": "base64"}
    else:
        one = _SCALARS.get(field.cpp_type, {"type": "string"})
    return {"type": "array", "items": one} if field.is_repeated else one


def _reference(name: str) -> dict[str, Any]:
    return {"$ref": f"#/components/schemas/{name}"}


def _content(media_type: str, schema: dict[str, Any]) -> dict[str, Any]:
    return {"content": {media_type: {"schema": schema}}}
