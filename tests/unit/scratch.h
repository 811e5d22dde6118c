/* A directory for one test's files, which is also its run directory and working directory. */
#pragma once

#include <fcntl.h>
#include <ftw.h>

#include "api/base/file.h"
#include "api/base/util.h"
#include "api/protocol/paths.h"
#include "tests/unit/check.h"

static inline int enter_scratch(void **state)
{
	char *path = strdup("/tmp/pageqos-test.XXXXXX");

	*state = path;
	return path && mkdtemp(path) && chdir(path) == 0 ? setenv(RUN_DIR_VARIABLE, path, true) :
							   -1;
}

static inline int remove_entry(const char *path, _unused_ const struct stat *status,
			       _unused_ int type, _unused_ struct FTW *walk)
{
	return remove(path);
}

static inline int leave_scratch(void **state)
{
	_cleanup_free_ char *path = *state;

	return nftw(path, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

#define scratch_test(name) cmocka_unit_test_setup_teardown(name, enter_scratch, leave_scratch)

/* In place, as the kernel's files change. */
static inline void put_file(const char *path, const char *text)
{
	_cleanup_close_ int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);

	assert_int_equal(file_write_all(fd, text, strlen(text)), 0);
}

static inline void expect_file(const char *path, const char *expected)
{
	_cleanup_free_ char *text = NULL;

	assert_int_equal(file_read(AT_FDCWD, path, MIB, &text, NULL), 0);
	assert_string_equal(text, expected);
}
