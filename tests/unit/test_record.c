/* Records in the run directory. */
#include <errno.h>
#include <glob.h>

#include "api/protocol/record.h"
#include "tests/unit/scratch.h"

static struct error error;

static void write_one(const char *id, uint64_t cgroup_id)
{
	_cleanup_settings_ struct settings settings = SETTINGS_DEFAULT;
	Pageqos__Record record = PAGEQOS__RECORD__INIT;

	record.id = (char *)id;
	record.bundle = "/b";
	record.cgroup_id = cgroup_id;
	assert_int_equal(settings_set(&settings, SETTING_WEIGHT, "400", &error), 0);
	assert_int_equal(record_write(&record, &settings, &error), 0);
}

/* Returns the weight, or a negative errno value. */
static int read_only_one(const char *id)
{
	_cleanup_settings_ struct settings settings = SETTINGS_DEFAULT;
	_cleanup_message_ Pageqos__Record *record = NULL;
	glob_t files;
	int r;

	assert_int_equal(glob(RECORDS_NAME "/*", 0, NULL, &files), 0);
	assert_int_equal(files.gl_pathc, 1);
	r = record_read(basename(files.gl_pathv[0]), &record, &settings, &error);
	globfree(&files);
	if (r < 0)
		return r;
	assert_string_equal(record->id, id);
	return (int)settings.weight;
}

TEST(any_id_stays_inside_the_directory_and_is_removed_alone)
{
	write_one("gone", 1);
	write_one("gone", 2);
	write_one("../../a\n", 3);
	assert_int_equal(record_remove("gone", "/b", &error), 0);
	assert_int_equal(record_remove("../../a\n", "/other", &error), 0);
	assert_int_equal(read_only_one("../../a\n"), 400);
}

#define VERSION_1                                                           \
	"\x08\x01\x12\x01x\x22\x02/c\x28\x07\x32\x0d\x0a\x06weight\x12\x03" \
	"800\x32\x08\x0a"                                                   \
	"\x03new\x12\x01y\x3a\x02/b\x78\x01"

TEST(version_1_opens_with_keys_and_fields_that_came_later)
{
	assert_int_equal(make_run_dirs(), 0);
	put_file(RECORDS_NAME "/r", VERSION_1);
	assert_int_equal(read_only_one("x"), 800);
}

TEST(a_damaged_or_newer_record_is_refused)
{
	assert_int_equal(make_run_dirs(), 0);
	put_file(RECORDS_NAME "/r", VERSION_1 "\x08\x02");
	assert_int_equal(read_only_one("x"), -EPROTONOSUPPORT);
	for (off_t size = (off_t)strlen(VERSION_1) - 3; size >= 0; size--) {
		assert_int_equal(truncate(RECORDS_NAME "/r", size), 0);
		assert_int_equal(read_only_one("x"), -EBADMSG);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		scratch_test(any_id_stays_inside_the_directory_and_is_removed_alone),
		scratch_test(version_1_opens_with_keys_and_fields_that_came_later),
		scratch_test(a_damaged_or_newer_record_is_refused),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
