/* The undo log in /run/pageqos, written before any change so that it outlives a killed daemon. */
#pragma once

#include "api/protocol/arena.h"
#include "daemon/backend/value.h"

struct undo_log {
	Pageqos__UndoLog message;
	struct arena arena;
};

/* To a zeroed log. The file holds written, and is about to hold writing; original is the user's. */
void undo_add(struct undo_log *log, const struct value_place *place, uint64_t original,
	      uint64_t written, uint64_t writing);

/* Replaces the stored log with this one, and frees it. */
int undo_save(struct undo_log *log);

/* Puts back what a daemon that died had left in force. */
int undo_restore(void);
