/* Nodes, homes, claims and affinities, on stand-ins for sysfs and libnuma. */
#include <numa.h>

#include "api/base/process.h"
#include "daemon/os/affinity.h"
#include "daemon/os/topology.h"
#include "daemon/placer/claims.h"
#include "daemon/placer/sampler.h"
#include "daemon/policy/numa/home.h"
#include "tests/unit/scratch.h"

static struct idset set_of(const char *text)
{
	struct idset set;

	assert_int_equal(idset_parse(text, &set), 0);
	return set;
}

/* As if node 252 had been plugged in after libnuma was loaded. */
int numa_node_to_cpus(int node, struct bitmask *cpus)
{
	for (int cpu = 0; cpu < 4 && node <= 8; cpu++)
		numa_bitmask_setbit(cpus, (unsigned int)(MIN(2 * node, 8) + cpu));
	return node <= 8 ? 0 : -1;
}

long long numa_node_size64(int node, _unused_ long long *free_bytes)
{
	return node == 8 ? 0 : 1024 * MIB;
}

static void put_node(unsigned int id, const char *cpus, const char *distances)
{
	char path[64];

	snprintf(path, sizeof(path), "node/node%u", id);
	assert_int_equal(mkdir(path, 0700), 0);
	snprintf(path, sizeof(path), "node/node%u/cpulist", id);
	put_file(path, cpus);
	snprintf(path, sizeof(path), "node/node%u/distance", id);
	put_file(path, distances);
}

/* Node 8 has no memory, and 252 no CPUs. */
static void put_sparse_machine(void)
{
	assert_int_equal(mkdir("node", 0700), 0);
	put_file("node/online", "0,2,8,252\n");
	put_node(0, "0-3\n", "10 20 30 40\n");
	put_node(2, "4-7\n", "20 10 15 30\n");
	put_node(8, "8-11\n", "30 15 10 50\n");
	put_node(252, "\n", "40 30 50 10\n");
}

TEST(a_list_survives_being_written_and_read)
{
	static const char *const bad[] = { "1,", ",1", "3-1", "1-", "8192", "a", "1 2", "-1" };
	struct idset set;

	for (unsigned int round = 0, seed = 1; round < 200; round++) {
		_cleanup_free_ char *text = NULL;
		struct idset again;

		set = (struct idset){};
		for (unsigned int i = 0; i < round; i++)
			idset_add(&set,
				  (unsigned int)rand_r(&seed) % (round % 2 ? 64 : IDSET_SIZE));
		text = idset_format(&set);
		again = set_of(text);
		assert_true(idset_equal(&set, &again));
	}
	set = set_of("0,1,2,4-5,8191\n");
	assert_string_equal(idset_text(&set).text, "0-2,4-5,8191");
	for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
		assert_int_equal(idset_parse(bad[i], &set), -EINVAL);
}

TEST(a_node_borrows_what_it_lacks_from_the_nearest_that_is_allowed)
{
	static const struct {
		unsigned int node;
		const char *cpus, *nodes;
		int result;
		unsigned int cpu_node, memory_node;
	} cases[] = {
		{ 2, "0-11", "0-252", 0, 2, 2 },  { 8, "0-11", "0-252", 0, 8, 2 },
		{ 8, "0-11", "0", 0, 8, 0 },	  { 252, "0-11", "0-252", 0, 2, 252 },
		{ 252, "9", "0-252", 0, 8, 252 }, { 2, "0-3", "0-252", -EPERM, 0, 0 },
		{ 2, "0-11", "0", -EPERM, 0, 0 }, { 1, "0-11", "0-252", -ENODEV, 0, 0 },
	};
	_cleanup_topology_ struct topology topology = {};

	put_sparse_machine();
	assert_int_equal(topology_read(".", &topology), 0);
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct cpuset allowed = { set_of(cases[i].cpus), set_of(cases[i].nodes) };
		struct error error;
		struct site site;

		assert_int_equal(topology_site(&topology, cases[i].node, &allowed, &site, &error),
				 cases[i].result);
		if (cases[i].result < 0)
			continue;
		assert_int_equal(site.cpu_node->id, cases[i].cpu_node);
		assert_int_equal(site.memory_node->id, cases[i].memory_node);
	}
}

TEST(a_missing_node_is_refused_with_those_that_exist)
{
	_cleanup_settings_ struct settings settings = SETTINGS_DEFAULT;
	struct error error;

	assert_int_equal(mkdir("cpu", 0700), 0);
	put_file("cpu/online", "0-1\n");
	settings_set(&settings, SETTING_NUMA_HOME, "0", &error);
	assert_int_equal(settings_check_nodes(".", &settings, &error), 0);
	settings_set(&settings, SETTING_SLICES, "/a/*,/b=1", &error);
	assert_int_equal(settings_check_nodes(".", &settings, &error), -ENODEV);
	assert_contains(error.text, "slices: \"/a/*,/b=1\": NUMA node 1 does not exist");
	assert_contains(error.text, "has only node 0");

	put_sparse_machine();
	settings_set(&settings, SETTING_NUMA_HOME, "3", &error);
	assert_int_equal(settings_check_nodes(".", &settings, &error), -ENODEV);
	assert_contains(error.text, "has nodes 0, 2, 8, 252");
}

TEST(auto_takes_the_node_with_its_cache_and_else_the_least_loaded)
{
	struct home_candidate nodes[] = {
		{ .is_possible = false, .held_bytes = 900 * MIB },
		{ .is_possible = true, .busy = 0.9, .held_bytes = MIB },
		{ .is_possible = true, .total_bytes = 10, .room_bytes = 8, .homes_per_cpu = 0.25 },
		{ .is_possible = true, .total_bytes = 10, .room_bytes = 7 },
	};
	struct home_sample sample = { .nodes = nodes, .n_nodes = 4 };

	assert_true(home_decide(&sample).best == 3 && !home_decide(&sample).holds_cache);
	nodes[1].held_bytes = 100 * MIB;
	assert_true(home_decide(&sample).best == 1 && home_decide(&sample).holds_cache);
	sample.n_nodes = 1;
	assert_int_equal(home_decide(&sample).best, -1);
}

static bool may_bind(struct home_candidate node, uint64_t mapped_bytes)
{
	return home_decide(&(struct home_sample){ true, mapped_bytes, &node, 1 }).may_bind;
}

TEST(memory_is_bound_only_while_its_node_has_room)
{
	struct home_candidate node = { true, .total_bytes = 1200 * MIB, .room_bytes = 500 * MIB };

	assert_true(may_bind(node, 10 * MIB));
	assert_false(may_bind(node, 65 * MIB));
	assert_int_equal(home_decide(&(struct home_sample){ true, 0, &node, 1 }).margin_bytes,
			 300 * MIB);
	node.dirty_bytes = 150 * MIB;
	assert_false(may_bind(node, 0));
	node.dirty_bytes = 0;
	node.has_huge_pages = true;
	assert_false(may_bind(node, 0));
}

TEST(claims_on_a_directory_agree_or_wait)
{
	const struct stat one = { .st_dev = 1, .st_ino = 2 }, other = { .st_dev = 2, .st_ino = 1 };
	int first = claim_take(&one, 3), second = claim_take(&one, 3);

	assert_true(first >= 0 && second >= 0);
	assert_int_equal(claim_find(&other), -1);
	close(first);
	assert_int_equal(claim_find(&one), 3);
	assert_int_equal(claim_take(&one, 0), -EBUSY);
	assert_int_equal(claim_take(&one, 1023), -EBUSY);
	close(second);
	assert_int_equal(claim_find(&one), -1);
}

TEST(a_majority_is_clear_from_two_thirds)
{
	const struct numa_node a = {}, b = {};
	struct votes votes = {};

	votes_add(&votes, &a);
	votes_add(&votes, &b);
	assert_false(votes_are_clear(&votes));
	votes_add(&votes, &b);
	assert_true(votes.node == &b && votes_are_clear(&votes));
}

TEST(a_thread_with_another_start_time_is_a_stranger)
{
	_cleanup_close_ int fd = process_open(getpid(), NULL);
	struct thread self = { .id = getpid() }, stranger;
	struct idset before, after, one = {};
	unsigned int cpu = 0;

	assert_int_equal(process_stat(fd, STAT_START_TIME, &self.start_time), 0);
	assert_int_equal(affinity_get(self, &before), 0);
	while (!idset_has(&before, cpu))
		cpu++;
	idset_add(&one, cpu);
	stranger = (struct thread){ self.id, self.start_time - 1 };
	assert_int_equal(affinity_set(stranger, &one), -ESRCH);
	assert_int_equal(affinity_get(self, &after), 0);
	assert_true(idset_equal(&before, &after));
	assert_int_equal(process_open(getpid(), "/elsewhere"), -ESRCH);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_list_survives_being_written_and_read),
		scratch_test(a_node_borrows_what_it_lacks_from_the_nearest_that_is_allowed),
		scratch_test(a_missing_node_is_refused_with_those_that_exist),
		cmocka_unit_test(auto_takes_the_node_with_its_cache_and_else_the_least_loaded),
		cmocka_unit_test(memory_is_bound_only_while_its_node_has_room),
		scratch_test(claims_on_a_directory_agree_or_wait),
		cmocka_unit_test(a_majority_is_clear_from_two_thirds),
		cmocka_unit_test(a_thread_with_another_start_time_is_a_stranger),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
