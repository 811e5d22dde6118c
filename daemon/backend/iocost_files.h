/* io.cost.qos and io.cost.model, at the root of the hierarchy. Errors are negative errno values. */
#pragma once

#include <sys/types.h>

#include "api/base/text.h"
#include "daemon/model/traffic.h"
#include "daemon/os/worker.h"

/* A disk's lines in the two files, without the device number. One that it lacks is empty. */
struct iocost_settings {
	struct short_text qos;
	struct short_text model;
};

/* -ENOENT on a kernel without iocost. */
int iocost_read(dev_t device, struct iocost_settings *settings);

/*
 * Writes the lines that are not empty. That freezes the disk's queue until its requests have
 * ended, so it is done on another thread: see job_run() for -ETIMEDOUT and overdue.
 */
int iocost_write(dev_t device, const struct iocost_settings *settings, uint64_t wait_usec,
		 struct job **overdue);

bool iocost_is_enabled(const struct iocost_settings *settings);

/* The settings with which iocost charges that much and admits one second a second. */
struct iocost_settings iocost_settings_for(const struct costs *charges);

/* What iocost charges with these settings. */
struct costs iocost_charges(const struct iocost_settings *settings);

/* What to write so that the files read as original again. */
struct iocost_settings iocost_reverse(const struct iocost_settings *original);
