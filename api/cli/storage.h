/* What the commands say of mounts that weights cannot reach. */
#pragma once

#include "api/base/json.h"
#include "api/protocol/client.h"

/* Prints a line after indent for each such mount, and one if not all are known. */
void print_storage_notes(const Pageqos__ContainerStatus *container, const char *indent);

bool has_storage_notes(const Pageqos__ContainerStatus *container);

void put_storage(yajl_gen json, const Pageqos__ContainerStatus *container);
