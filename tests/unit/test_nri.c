/* The plugin's conversation with a runtime that is played here, in ways that Debian's does not. */
#include <errno.h>

#include "api/protocol/message.h"
#include "daemon/intake/nri/first_process.h"
#include "daemon/intake/nri/plugin.h"
#include "daemon/os/cgroup.h"
#include "tests/unit/random.h"
#include "tests/unit/scratch.h"

static struct plugin plugin;
static struct frame_reader runtime;
static Nri__Response *response;
static char reports[256];
static uint64_t seed = 1;

static int take_answer(struct ttrpc_header header, const uint8_t *body, size_t size,
		       _unused_ void *userdata)
{
	if (header.connection == NRI_TO_PLUGIN) {
		assert_null(response);
		assert_int_equal(header.stream, 7);
		response = nri__response__unpack(NULL, size, body);
	}
	return 0;
}

static int take_bytes(const uint8_t *bytes, size_t size, _unused_ void *userdata)
{
	return frames_read(&runtime, bytes, size);
}

static void take_report(struct report *report, _unused_ void *userdata)
{
	snprintf(strchr(reports, 0), sizeof(reports) - strlen(reports), "%.16s/%.16s:%d%s ",
		 report->bundle.pod ?: "", report->text.text, report->pid,
		 report->is_awaited ? "!" : "");
	report_free(report);
}

static void start(void)
{
	plugin_free(&plugin);
	plugin = (struct plugin){ .send = take_bytes, .report = take_report };
	runtime = (struct frame_reader){ .on_message = take_answer };
	reports[0] = '\0';
	assert_int_equal(plugin_start(&plugin), 0);
}

/* The bytes arrive in pieces of any size. Returns the answer's code. */
static int call(const char *method, const ProtobufCMessage *argument)
{
	_cleanup_free_ uint8_t *payload = malloc(protobuf_c_message_get_packed_size(argument) + 1);
	Nri__Request request = NRI__REQUEST__INIT;
	_cleanup_free_ uint8_t *frames = NULL;
	size_t size;

	request.service = "nri.pkg.api.v1alpha1.Plugin";
	request.method = (char *)method;
	request.payload =
		(ProtobufCBinaryData){ protobuf_c_message_pack(argument, payload), payload };
	assert_int_equal(frames_pack((struct ttrpc_header){ NRI_TO_PLUGIN, 7, TTRPC_REQUEST },
				     &request.base, &frames, &size),
			 0);
	message_freep(&response);
	for (size_t at = 0, piece; at < size; at += piece) {
		piece = random_between(&seed, 1, MIN(size - at, 40));
		assert_int_equal(plugin_receive(&plugin, frames + at, piece), 0);
	}
	assert_non_null(response);
	return response->status ? response->status->code : 0;
}

static Nri__Annotation annotation = NRI__ANNOTATION__INIT, restarts = NRI__ANNOTATION__INIT;
static Nri__Annotation *of_pod = &annotation, *of_container = &restarts;
static Nri__Pod pod = NRI__POD__INIT;
static Nri__Container container = NRI__CONTAINER__INIT;

static int call_about(const char *method, char *key, char *value, size_t length, char *count)
{
	Nri__ContainerRequest request = NRI__CONTAINER_REQUEST__INIT;

	annotation.key = key;
	annotation.value = (ProtobufCBinaryData){ length, (uint8_t *)value };
	restarts.key = "io.kubernetes.container.restartCount";
	restarts.value = (ProtobufCBinaryData){ strlen(count), (uint8_t *)count };
	pod.id = pod.name = container.pod_id = "shop";
	pod.annotations = &of_pod;
	container.annotations = &of_container;
	pod.n_annotations = container.n_annotations = 1;
	container.name = "db";
	container.pid = 42;
	request.pod = &pod;
	request.container = &container;
	return call(method, &request.base);
}

TEST(only_a_bad_annotation_fails_a_creation_and_never_a_restart)
{
	static char large[3 * NRI_FRAME_MAX_SIZE];

	start();
	assert_int_equal(call_about("CreateContainer", "pageqos.io/weight", "400", 3, "0"), 0);
	assert_int_equal(call_about("CreateContainer", "other.io/a", large, sizeof(large), "0"), 0);
	assert_int_equal(call_about("CreateContainer", "pageqos.io/weight.web", "x", 1, "0"), 0);
	assert_int_equal(call_about("CreateContainer", "pageqos.io/weight", "x", 1, "2"), 0);
	assert_int_not_equal(call_about("CreateContainer", "pageqos.io/weight", "4\0x", 3, "0"), 0);
	assert_int_not_equal(call_about("CreateContainer", "pageqos.io/weight", "", 0, "0"), 0);
	assert_int_not_equal(call_about("CreateContainer", "pageqos.io/weight", "heavy", 5, "0"),
			     0);
	assert_contains(response->status->message, "pageqos.io/weight: \"heavy\" is not a number");
	assert_string_equal(reports, "");
}

TEST(a_start_may_have_its_own_call_and_waits_only_for_a_home)
{
	start();
	assert_int_equal(call_about("StartContainer", "pageqos.io/weight", "heavy", 5, "0"), 0);
	assert_int_equal(call_about("StartContainer", "pageqos.io/numa-home", "0", 1, "0"), 0);
	assert_int_equal(call_about("PostStartContainer", "pageqos.io/numa-home", "0", 1, "0"), 0);
	assert_int_equal(call_about("UpdatePodSandbox", "a", "b", 1, "0"), 12);
	assert_string_equal(reports, "shop/db:42 shop/db:42! shop/db:42 ");
}

TEST(a_container_may_be_listed_in_a_part_before_its_pods)
{
	Nri__SynchronizeRequest first = NRI__SYNCHRONIZE_REQUEST__INIT, last = first;

	start();
	call_about("CreateContainer", "a", "b", 1, "0");
	first.containers = (Nri__Container *[]){ &container };
	last.pods = (Nri__Pod *[]){ &pod };
	first.n_containers = last.n_pods = first.more = true;
	assert_int_equal(call("Synchronize", &first.base), 0);
	assert_int_equal(response->payload.len, 2);
	assert_memory_equal(response->payload.data, "\x10\x01", 2);
	assert_string_equal(reports, "");
	assert_int_equal(call("Synchronize", &last.base), 0);
	assert_int_equal(response->payload.len, 0);
	assert_string_equal(reports, "shop/db:42 /:0 ");
}

TEST(what_cannot_be_read_ends_the_conversation_and_is_not_answered)
{
	static const struct {
		uint8_t bytes[19];
		int code;
	} cases[] = {
		{ { 0, 0, 0, 3, 0, 0, 0, 1 }, -EBADMSG },
		{ { 0, 0, 0, 1, 0, 0, 0, 11, 1, 0, 0, 1, 0, 0, 0, 7, 1 }, -EMSGSIZE },
		{ { 0, 0, 0, 1, 0, 0, 0, 11, 0, 0, 0, 1, 0, 0, 0, 7, 1, 0, 0xff }, -EBADMSG },
	};

	message_freep(&response);
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		start();
		assert_int_equal(plugin_receive(&plugin, cases[i].bytes, sizeof(cases[i].bytes)),
				 cases[i].code);
		assert_null(response);
	}
}

TEST(without_a_pid_the_process_is_found_by_its_cgroup)
{
	assert_int_equal(cgroup_use_mount("."), 0);
	mkdir("a.slice", 0700);
	mkdir("a.slice/a-b_c.slice", 0700);
	mkdir("a.slice/a-b_c.slice/crio-1.scope", 0700);
	mkdir("a.slice/a-b_c.slice/crio-1.scope/container", 0700);
	put_file("a.slice/a-b_c.slice/crio-1.scope/cgroup.procs", "");
	put_file("a.slice/a-b_c.slice/crio-1.scope/container/cgroup.procs", "70\n12\n");
	put_file("a.slice/cgroup.procs", "5\n");
	put_file("cgroup.procs", "1\n");
	assert_int_equal(find_first_process("a-b_c.slice:crio:1"), 70);
	assert_int_equal(find_first_process("/a.slice"), 5);
	assert_int_equal(find_first_process("a-b_c.slice:crio:2"), 0);
	assert_int_equal(find_first_process("a.slice:"), 0);
	assert_int_equal(find_first_process(""), 0);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(only_a_bad_annotation_fails_a_creation_and_never_a_restart),
		cmocka_unit_test(a_start_may_have_its_own_call_and_waits_only_for_a_home),
		cmocka_unit_test(a_container_may_be_listed_in_a_part_before_its_pods),
		scratch_test(without_a_pid_the_process_is_found_by_its_cgroup),
		cmocka_unit_test(what_cannot_be_read_ends_the_conversation_and_is_not_answered),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
