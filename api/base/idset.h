/* Sets of CPUs or of NUMA nodes, in the kernel's list format: "0-3,8". */
#pragma once

#include <limits.h>

#include "api/base/text.h"
#include "api/base/util.h"

/* The most CPUs that a kernel can be built for. */
#define IDSET_SIZE 8192
#define IDSET_WORD_BITS (CHAR_BIT * sizeof(unsigned long))

/* A plain value, unlike libnuma's masks, so that structs can hold and copy it. */
struct idset {
	unsigned long words[IDSET_SIZE / IDSET_WORD_BITS];
};

/* The set as libnuma takes it. */
#define IDSET_BITMASK(set) (&(struct bitmask){ IDSET_SIZE, (set)->words })

/* An empty line is the empty set. Returns -EINVAL for anything else that is no list. */
int idset_parse(const char *text, struct idset *set);

/* The same, from a file. */
int idset_read(int dir_fd, const char *path, struct idset *set);

/* Returns a new string, or NULL. */
char *idset_format(const struct idset *set);

/* For a message; a long list is cut. */
struct short_text idset_text(const struct idset *set);

struct idset idset_common(const struct idset *a, const struct idset *b);
unsigned int idset_count(const struct idset *set);

static inline bool idset_has(const struct idset *set, unsigned int id)
{
	return id < IDSET_SIZE && (set->words[id / IDSET_WORD_BITS] >> id % IDSET_WORD_BITS & 1);
}

static inline void idset_add(struct idset *set, unsigned int id)
{
	set->words[id / IDSET_WORD_BITS] |= 1UL << id % IDSET_WORD_BITS;
}

static inline bool idset_equal(const struct idset *a, const struct idset *b)
{
	return memcmp(a, b, sizeof(*a)) == 0;
}

static inline bool idset_meets(const struct idset *a, const struct idset *b)
{
	struct idset common = idset_common(a, b);

	return idset_count(&common) > 0;
}

/* A set of CPUs or nodes that pageqos has restricted, and is to put back. */
struct saved_mask {
	/* Empty if it allowed everything. */
	struct idset original;
	/* It holds one of these two, which differ only during a change. */
	struct idset written;
	struct idset writing;
};

static inline bool mask_is_ours(const struct saved_mask *mask, const struct idset *value)
{
	return idset_equal(value, &mask->written) || idset_equal(value, &mask->writing);
}
