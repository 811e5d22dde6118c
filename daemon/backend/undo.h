/* The undo log in /run/pageqos, written before any change so that it outlives a killed daemon. */
#pragma once

#include "daemon/backend/knob.h"

/* Replaces the log with the knobs that differ, or are about to, from the user's value. */
int undo_save(const struct knob_list *knobs);
