/* A container's miss-ratio curve, drawn in plain text. */
#pragma once

#include "api/protocol/client.h"

/* The container has a curve. The picture is at most 80 columns wide, with its cache marked. */
void curve_plot_print(const Pageqos__ContainerStatus *container, FILE *out);
