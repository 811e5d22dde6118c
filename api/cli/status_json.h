/* `pageqos status --json`. Members are only ever added. */
#pragma once

#include "api/protocol/client.h"

int status_json_print(const Pageqos__Status *status, struct error *error);
