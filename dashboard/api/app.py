"""The API as one application, to be mounted at API_ROOT."""

from typing import Any

from fastapi import APIRouter, Depends, FastAPI, Request, Response
from pydantic import BaseModel

from dashboard.api import calm_windows, exports, metrics, places, plans, runs
from dashboard.api.caller import caller, database, writer
from dashboard.api.errors import Error, handle_errors
from dashboard.api.files import Files
from dashboard.api.links import API_ROOT
from dashboard.api.push import meter, reports
from dashboard.api.push.body import PushQueue
from dashboard.prefect_runs import PrefectUnavailableError, check_server
from dashboard.web.pages import render
from forecasting.attribution import ECMWF_NOTICE, NOT_FOR_SIMULATED

_ERRORS: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": Error, "description": "400 bad request, 401 no login, 403 not your role, 404 not found"},
    "503": {"model": Error, "description": "Postgres or Prefect does not answer"},
}
_public = APIRouter()
_manual = APIRouter(include_in_schema=False)


class Health(BaseModel):
    status: str = "ok"


class Readiness(Health):
    prefect: bool


def create_api(files: Files) -> FastAPI:
    # FastAPI's own docs page loads its scripts from a CDN.
    api = FastAPI(
        title="Swellcast API",
        version="1",
        description=f"{ECMWF_NOTICE} {NOT_FOR_SIMULATED}",
        openapi_url=None,
        servers=[{"url": API_ROOT}],
        responses=_ERRORS,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    api.state.files, api.state.export_queue = files, exports.ExportQueue()
    api.state.push_queue = PushQueue()
    api.include_router(places.router, dependencies=[Depends(caller)])
    # The turn ends before the answer is sent, so that a slow reader holds up no other.
    api.include_router(exports.router, dependencies=[Depends(exports.in_turn, scope="function"), Depends(caller)])
    for router in (calm_windows.router, plans.router, runs.router, metrics.router, _manual):
        api.include_router(router, dependencies=[Depends(caller)])
    for router in (reports.router, meter.router):
        api.include_router(router, dependencies=[Depends(writer)])
    api.include_router(_public)
    handle_errors(api)
    return api


@_public.get("/health")
async def health() -> Health:
    """No login: the process is alive."""
    return Health()


@_public.get("/ready")
def ready(request: Request) -> Readiness:
    """No login: 503 unless the database answers. Forecasts are served without Prefect, whose state is only told."""
    with database(request).connect() as connection:
        connection.exec_driver_sql("SELECT 1")
    try:
        check_server()
    except PrefectUnavailableError:
        return Readiness(prefect=False)
    return Readiness(prefect=True)


@_manual.get("/openapi.json")
def openapi(request: Request) -> dict[str, Any]:
    return request.app.openapi()


@_manual.get("/docs")
def docs(request: Request) -> Response:
    root = f"{request.url.scheme}://{request.url.netloc}{API_ROOT}"
    return render(request, "api.html", schema=request.app.openapi(), root=root)
