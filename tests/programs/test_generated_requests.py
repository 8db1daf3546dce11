"""Requests that schemathesis makes from the API's own description, right ones and wrong ones."""

import pytest
import schemathesis
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from varwatch.web.web import create_app

pytestmark = pytest.mark.system
CHECKS = [not_a_server_error, status_code_conformance, content_type_conformance, response_schema_conformance]
KNOWN = {"market": ["a", "book", "book-rates", "book-firm", "fund"], "model": ["hs", "VaR 99"]}


def test_no_request_gives_a_server_error_or_an_answer_unlike_the_description(busy):
    workspace, statuses = busy.workspace(), set()
    schema = schemathesis.openapi.from_asgi(
        "/api/v1/openapi.json", create_app(lambda: workspace, lambda: None, "", "")
    )

    def check(operation, mode):
        @settings(max_examples=6, suppress_health_check=list(HealthCheck))
        @given(operation.as_strategy(generation_mode=mode), st.data())
        def requested(case, data):
            for values in (case.query or {}, case.path_parameters or {}):
                for name in sorted(KNOWN.keys() & values.keys()):  # a random id would end most requests early
                    values[name] = data.draw(st.sampled_from([values[name], *KNOWN[name]]))
            response = case.call()
            case.validate_response(response, checks=CHECKS)
            statuses.add(response.status_code)

        requested()

    for found in schema.get_all_operations():
        operation = found.ok()
        check(operation, schemathesis.GenerationMode.POSITIVE)
        if operation.path != "/exports":  # it has no parameter to get wrong
            check(operation, schemathesis.GenerationMode.NEGATIVE)
    assert statuses == {200, 400, 404}
