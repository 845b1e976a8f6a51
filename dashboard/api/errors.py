"""Every failure as a status and a message that is fit to show."""

import logging

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel
from sqlalchemy import exc
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse

from dashboard.prefect_runs import PrefectUnavailableError, UnknownRunError
from db.access.users import UnknownTargetError
from db.inputs.pushes import SiteTakesNoPushError
from db.lost_connection import DATABASE_DOWN
from db.power.plans import PlanConflictError, UnknownPlanError
from forecasting.errors import SwellcastError
from forecasting.products.trading.spans import NoForecastError

_log = logging.getLogger(__name__)


class Error(BaseModel):
    detail: str


def handle_errors(app: FastAPI) -> None:
    for kind in (SwellcastError, RequestValidationError, HTTPException, exc.SQLAlchemyError, Exception):
        app.add_exception_handler(kind, _answer)


def explain(error: Exception) -> tuple[int, str]:
    if isinstance(error, HTTPException):
        return error.status_code, error.detail
    if isinstance(error, RequestValidationError):
        fault = error.errors()[0]
        return 400, f"{'.'.join(map(str, fault['loc'][1:])) or fault['loc'][0]}: {fault['msg']}"
    if isinstance(error, DATABASE_DOWN):
        # The cause names the server, which is not for every caller to know.
        _log.warning("%s", str(error).partition("\n")[0])
        return 503, "the database does not answer; try again shortly"
    if isinstance(error, PrefectUnavailableError):
        return 503, str(error)
    if isinstance(error, UnknownTargetError | UnknownRunError | UnknownPlanError | NoForecastError):
        return 404, str(error)
    if isinstance(error, SiteTakesNoPushError | PlanConflictError):
        return 409, str(error)
    if isinstance(error, SwellcastError):
        return 400, str(error)
    _log.error("A request failed", exc_info=error)
    return 500, "something went wrong on the server; its log has the cause"


async def _answer(request: Request, error: Exception) -> JSONResponse:
    status, message = explain(error)
    headers = {"Retry-After": "30"} if status == 503 else getattr(error, "headers", None)
    return JSONResponse({"detail": message.encode(errors="replace").decode()}, status, headers)
