/* A node's containers for a person to read: those that matter first, under names that fit. */
#pragma once

#include "api/base/text.h"
#include "api/protocol/client.h"

/* Enough of an id to tell it among a node's, and to give to a command. */
#define SHORT_ID_COLUMNS 6U

struct roster_row {
	const Pageqos__ContainerStatus *container;
	struct short_text name;
};

struct roster {
	struct roster_row *rows;
	size_t count;
};

static inline void roster_done(struct roster *roster)
{
	free(roster->rows);
}

#define _cleanup_roster_ _cleanup_(roster_done)

/*
 * Takes at most that many: the red ones, those whose probe fails, and then the busiest. Their names
 * are whole. Returns 0 or -ENOMEM.
 */
int roster_make(const Pageqos__Status *status, size_t most, struct roster *roster);

unsigned int roster_name_columns(const struct roster *roster);

/* Shortens the names to that width, and keeps what tells them apart. Returns whether it cut any. */
bool roster_fit_names(struct roster *roster, unsigned int columns);

/* "200 containers: 3 red, 40 green" */
struct short_text count_colors(const Pageqos__Status *status);
