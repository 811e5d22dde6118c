/* Which cgroup is the container's. */
#include "api/protocol/identity.h"
#include "tests/unit/check.h"

#define ENGINE "0::/system.slice/containerd.service\n"

static void expect_cgroup(const char *of_container, const char *expected)
{
	_cleanup_free_ char *path = NULL;
	struct error error;

	assert_int_equal(identity_cgroup_path(of_container, ENGINE, &path, &error) == 0,
			 !!expected);
	if (expected)
		assert_string_equal(path, expected);
}

TEST(it_is_the_one_where_siblings_compete)
{
	expect_cgroup("0::/system.slice/docker-1.scope\n", "/system.slice/docker-1.scope");
	expect_cgroup("0::/machine.slice/libpod-1.scope/container\n",
		      "/machine.slice/libpod-1.scope");
	expect_cgroup("0::/docker/1/init.scope\n", "/docker/1");
	expect_cgroup("0::/libpod-1.scope/container/init.scope\n", "/libpod-1.scope");
	expect_cgroup("1:name=systemd:/\n0::/docker/container\n", "/docker/container");
	expect_cgroup("0::/system.slice/containerd\n", "/system.slice/containerd");
}

TEST(it_is_never_one_that_holds_the_engine)
{
	expect_cgroup(ENGINE, NULL);
	expect_cgroup("0::/system.slice\n", NULL);
	expect_cgroup("0::/\n", NULL);
	expect_cgroup("4:memory:/docker/1\n", NULL);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(it_is_the_one_where_siblings_compete),
		cmocka_unit_test(it_is_never_one_that_holds_the_engine),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
