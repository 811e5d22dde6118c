/*
 * Which directory is tied to which node, among all containers. A claim is a shared lock on one byte
 * of a file in the run directory, so it ends with its holder, and the first one holds.
 */
#pragma once

#include <sys/stat.h>

#include "api/base/util.h"

/* The node that anyone has claimed the directory for, or -1. */
int claim_find(const struct stat *directory);

/* Returns a descriptor that holds the claim, or -EBUSY if there is one for another node. */
int claim_take(const struct stat *directory, unsigned int node);
