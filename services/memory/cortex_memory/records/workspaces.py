"""Creating, reading and deleting workspaces."""

from cortex.v1 import memory_pb2 as pb
from cortex_common.errors import InvalidInput

from ..store.base import DEFAULT, Store
from . import checks, paging
from .checks import not_found


def create(db: Store, request: pb.CreateWorkspaceRequest) -> pb.Workspace:
    workspace = checks.workspace(request.workspace)
    db.add_workspace(workspace)
    return find(db, workspace.id)


def get(db: Store, request: pb.GetWorkspaceRequest) -> pb.Workspace:
    return find(db, request.id or DEFAULT)


def list_page(db: Store, request: pb.ListWorkspacesRequest) -> pb.ListWorkspacesResponse:
    after = paging.position_in("workspaces", request.page_token)
    found, last = paging.take(db.workspaces(after), paging.size_of(request.page_size))
    return pb.ListWorkspacesResponse(
        workspaces=found, next_page_token=paging.token_for("workspaces", last)
    )


def delete(db: Store, request: pb.DeleteWorkspaceRequest) -> pb.MemoryRemoved:
    if not request.id:
        raise InvalidInput("id is empty. Name the workspace to delete.")
    return db.remove_workspace(find(db, request.id).id)


def find(db: Store, workspace_id: str) -> pb.Workspace:
    if (workspace := db.workspace(workspace_id)) is None:
        raise not_found("workspace", workspace_id)
    return workspace
