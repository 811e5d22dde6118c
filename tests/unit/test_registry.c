/* Arrivals and departures, on plain directories that stand for cgroups. */
#include <errno.h>
#include <sys/stat.h>

#include "api/protocol/arena.h"
#include "daemon/intake/records.h"
#include "tests/unit/random.h"
#include "tests/unit/scratch.h"

#define IDS 200

static char events[1024];

static void note_change(const struct container *container, _unused_ void *userdata)
{
	snprintf(events + strlen(events), sizeof(events) - strlen(events), "+%.16s:%u ",
		 container->name.text, container->weight);
}

static void note_departure(uint64_t id, void *registry)
{
	const struct container *container =
		id_map_get(&((struct registry *)registry)->containers, id);

	snprintf(events + strlen(events), sizeof(events) - strlen(events), "-%.16s ",
		 container->name.text);
}

static void expect_events(const char *expected)
{
	assert_string_equal(events, expected);
	events[0] = '\0';
}

static struct config config;
static struct registry registry;

static void start(void)
{
	config = (struct config){ .bounds = { 50, UNLIMITED } };
	registry = (struct registry){ .config = &config,
				      .dry_run = true,
				      .on_change = note_change,
				      .on_departure = note_departure,
				      .userdata = &registry };
	events[0] = '\0';
	assert_int_equal(cgroup_use_mount("."), 0);
}

static Pageqos__Record make_record(const char *name, const char *path)
{
	Pageqos__Record record = PAGEQOS__RECORD__INIT;

	mkdir(path + 1, 0700);
	record.id = record.name = record.bundle = (char *)name;
	record.cgroup = (char *)path;
	record.cgroup_id = cgroup_id_at(path);
	return record;
}

static int add(const char *name, const char *path, bool is_unit)
{
	const Pageqos__Record record = make_record(name, path);

	return registry_add(&registry, &record, is_unit ? NULL : name, &SETTINGS_DEFAULT,
			    &(struct error){});
}

TEST(a_unit_makes_way_for_a_container_and_no_other_overlap_is_managed)
{
	start();
	assert_int_equal(add("scope", "/a", true), 0);
	assert_int_equal(add("inner-unit", "/a/u", true), -EEXIST);
	assert_int_equal(add("web", "/a/b", false), 0);
	assert_int_equal(add("nested", "/a/b/c", false), -EEXIST);
	assert_int_equal(add("scope", "/a", true), -EEXIST);
	expect_events("+scope:50 -scope +web:50 ");

	config.bounds.max_weight = 70;
	registry_reconfigure(&registry);
	registry_free(&registry);
	expect_events("+web:70 -web ");
}

TEST(a_new_cgroup_at_the_same_path_replaces_the_old_one)
{
	start();
	assert_int_equal(add("old", "/a", true), 0);
	assert_int_equal(rename("a", "gone"), 0);
	assert_int_equal(add("new", "/a", true), 0);
	expect_events("+old:50 -old +new:50 ");
	registry_free(&registry);
}

TEST(a_record_that_overlapped_is_adopted_once_the_other_has_gone)
{
	struct records records = { .registry = &registry };
	Pageqos__Record outer, inner;
	struct error error;

	start();
	outer = make_record("outer", "/a");
	inner = make_record("inner", "/a/b");
	assert_int_equal(record_write(&outer, &SETTINGS_DEFAULT, &error), 0);
	records_scan(&records);
	assert_int_equal(records_keep(&records, &inner, &error), 0);
	records_write_pending(&records);
	records_scan(&records);
	expect_events("+outer:50 ");

	assert_int_equal(record_remove("outer", "outer", &error), 0);
	records_scan(&records);
	expect_events("-outer +inner:50 ");
	records_free(&records);
	registry_free(&registry);
}

TEST(a_map_agrees_with_an_array)
{
	static char values[IDS];
	struct id_map map = {};
	void *model[IDS] = {};
	uint64_t seed = 1;

	for (int step = 0; step < 20000; step++) {
		uint64_t id = random_between(&seed, 0, IDS - 1);
		/* It fills and empties in turn, and so passes each size at which it grows. */
		bool removes = random_between(&seed, 0, 9) < (step / 2000 % 2 ? 9U : 1U);
		size_t at = 0;

		if (removes) {
			assert_ptr_equal(id_map_remove(&map, id), TAKE_PTR(model[id]));
		} else {
			model[id] = &values[step % IDS];
			assert_int_equal(id_map_put(&map, id, model[id]), 0);
		}
		assert_ptr_equal(id_map_get(&map, id), model[id]);
		for (id = 0; id < IDS; id++)
			if (model[id] && (map.ids[at] != id || map.values[at++] != model[id]))
				fail_msg("id %d is out of place at step %d", (int)id, step);
		assert_int_equal(map.count, at);
	}
	id_map_free(&map, NULL);
}

TEST(a_repeated_field_keeps_its_messages_as_it_grows)
{
	Pageqos__Status status = PAGEQOS__STATUS__INIT;
	_cleanup_arena_ struct arena arena = {};

	for (uint32_t i = 0; i < 70; i++)
		ADD_MESSAGE(&arena, &status, pools, pool_status)->containers = i;
	assert_int_equal(status.n_pools, 70);
	for (uint32_t i = 0; i < 70; i++)
		assert_true(status.pools[i]->containers == i && streq(status.pools[i]->domain, ""));
	assert_false(arena.out_of_memory);
	assert_null(arena_take(&arena, NULL));
	assert_true(arena.out_of_memory);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		scratch_test(a_unit_makes_way_for_a_container_and_no_other_overlap_is_managed),
		scratch_test(a_new_cgroup_at_the_same_path_replaces_the_old_one),
		scratch_test(a_record_that_overlapped_is_adopted_once_the_other_has_gone),
		cmocka_unit_test(a_map_agrees_with_an_array),
		cmocka_unit_test(a_repeated_field_keeps_its_messages_as_it_grows),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
