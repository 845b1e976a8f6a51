"""The dashboard's address, as the reader's browser has it."""

from urllib.parse import urlsplit

import streamlit as st


def origin() -> str:
    parts = urlsplit(st.context.url or "")
    return f"{parts.scheme}://{parts.netloc}" if parts.netloc else ""
