/* Whole files. Errors are negative errno values. */
#pragma once

#include <fcntl.h>
#include <limits.h>
#include <sys/stat.h>

#include "api/base/error.h"
#include "api/base/text.h"

struct path {
	char text[PATH_MAX];
};

struct path format_path(const char *format, ...) _printf_(1, 2);

/* Up to and with the last slash. */
struct path directory_of(const char *path);

static inline bool is_same_file(const struct stat *a, const struct stat *b)
{
	return a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

/* Where a symbolic link leads, or "" with errno set. */
struct path link_target(const char *path);

/*
 * Reads path, relative to dir_fd, into a new buffer with a NUL after its last byte. Returns -EFBIG
 * for more than max_size bytes. size may be NULL.
 */
int file_read(int dir_fd, const char *path, size_t max_size, char **data, size_t *size);

/* The same, from the descriptor's position to its end. */
int file_read_fd(int fd, size_t max_size, char **data, size_t *size);

/* For a kernel file that is read often, and stays open in *fd. That starts as -1. */
int file_reread(int *fd, const char *path, size_t max_size, char **text);

/* Puts such a read's error into words that name the file, and the limit if it is past that. */
int file_read_error(int code, const char *path, size_t max_size, struct error *error);

/* file_read() with those words. */
int file_load(const char *path, size_t max_size, char **data, size_t *size, struct error *error);

/* The number that a kernel file starts with, or 0 if there is none or the file cannot be read. */
uint64_t file_read_number(int dir_fd, const char *path);

int file_write_all(int fd, const void *data, size_t size);

/* For a kernel file: it is written in place, and is not created. */
int file_write_text(int dir_fd, const char *path, const char *text);

/*
 * Replaces path so that a reader sees the old bytes or the new, by way of a hidden file beside it.
 * An existing file keeps its owner and mode; a new one gets mode.
 */
int file_replace(const char *path, mode_t mode, const void *data, size_t size);

/* Opens a directory for listing, but no link to one. Returns NULL if it cannot. */
DIR *dir_open(int dir_fd, const char *path);
