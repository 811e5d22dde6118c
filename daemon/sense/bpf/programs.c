#include "daemon/sense/bpf/programs.h"

#include <bpf/btf.h>
#include <bpf/libbpf.h>
#include <malloc.h>
#include <sys/mman.h>
#include <sys/random.h>

#include "api/base/file.h"

#define BTF_PATH "/sys/kernel/btf/vmlinux"
#define LOCKDOWN_PATH "/sys/kernel/security/lockdown"

/* From object.S. */
extern const char bpf_object_start[], bpf_object_end[];

/* A kernel may lack these, and then only what the comment names goes uncounted. */
static const char *const optional_targets[] = {
	/* Nothing: kernels without it splice through filemap_read. */
	"filemap_splice_read",
	/* Writes through a mapping. The compiler may have inlined it. */
	"do_page_mkwrite",
};

static bool is_optional(const char *target)
{
	for (size_t i = 0; i < ARRAY_SIZE(optional_targets); i++)
		if (streq(target, optional_targets[i]))
			return true;
	return false;
}

/* A program's section is "KIND/TARGET". */
static const char *target_of(const struct bpf_program *program)
{
	return strchr(bpf_program__section_name(program), '/') + 1;
}

static bool has_target(const struct btf *btf, const struct bpf_program *program)
{
	const char *target = target_of(program);

	if (bpf_program__expected_attach_type(program) != BPF_TRACE_RAW_TP)
		return btf__find_by_name_kind(btf, target, BTF_KIND_FUNC) > 0;
	return btf__find_by_name_kind(btf, format_text("btf_trace_%s", target).text,
				      BTF_KIND_TYPEDEF) > 0;
}

DEFINE_CLEANUP(struct btf *, btf__free)

static int choose_programs(struct bpf_object *object, struct error *error)
{
	_cleanup_(btf__freep) struct btf *btf = btf__parse_raw(BTF_PATH);
	struct bpf_program *program;

	if (!btf)
		return error_errno(error, -errno, "the kernel has no BTF in " BTF_PATH);
	bpf_object__for_each_program(program, object) {
		if (has_target(btf, program))
			continue;
		if (!is_optional(target_of(program)))
			return error_set(error, -ENOENT, "the kernel has no %s to attach to",
					 target_of(program));
		bpf_program__set_autoload(program, false);
	}
	return 0;
}

/* The programs' one constant is page_shift. */
static int set_page_shift(struct bpf_object *object)
{
	struct bpf_map *constants = bpf_object__find_map_by_name(object, ".rodata");
	uint32_t page_shift = (uint32_t)__builtin_ctz((unsigned int)getpagesize());

	return constants ? bpf_map__set_initial_value(constants, &page_shift, sizeof(page_shift)) :
			   -ENOENT;
}

static int explain_refusal(int code, struct error *error)
{
	_cleanup_free_ char *lockdown = NULL;

	if (file_read(AT_FDCWD, LOCKDOWN_PATH, KIB, &lockdown, NULL) == 0 &&
	    strstr(lockdown, "[confidentiality]"))
		return error_set(error, code, "the kernel is locked down for confidentiality");
	if (code == -EPERM)
		return error_set(error, code,
				 "the daemon may not load eBPF programs, which takes CAP_SYS_ADMIN "
				 "or both CAP_BPF and CAP_PERFMON");
	return error_errno(error, code, "the kernel refuses the eBPF programs");
}

static int map_shared(struct programs *programs)
{
	void *memory = mmap(NULL, sizeof(struct shared), PROT_READ | PROT_WRITE, MAP_SHARED,
			    bpf_object__find_map_fd_by_name(programs->object, "shared"), 0);

	if (memory == MAP_FAILED)
		return -errno;
	programs->shared = memory;
	return getrandom(&programs->shared->salt, sizeof(programs->shared->salt), GRND_INSECURE) <
			       0 ?
		       -errno :
		       0;
}

static int attach(struct programs *programs, struct error *error)
{
	struct bpf_program *program;

	bpf_object__for_each_program(program, programs->object) {
		struct bpf_link *link;

		if (!bpf_program__autoload(program))
			continue;
		errno = E2BIG;
		link = programs->n_links < PROGRAMS_MAX ? bpf_program__attach(program) : NULL;
		if (!link)
			return error_errno(error, -errno, "no eBPF program can be attached to %s",
					   target_of(program));
		programs->links[programs->n_links++] = link;
	}
	return 0;
}

static int load(struct programs *programs, struct error *error)
{
	const struct bpf_object_open_opts options = { .sz = sizeof(options),
						      .object_name = "pageqos" };
	int r = libbpf_num_possible_cpus();

	if (r < 0)
		return error_errno(error, r, "the CPUs cannot be counted");
	programs->n_cpus = (size_t)r;
	programs->object = bpf_object__open_mem(
		bpf_object_start, (uintptr_t)bpf_object_end - (uintptr_t)bpf_object_start,
		&options);
	r = programs->object ? set_page_shift(programs->object) : -errno;
	if (r < 0)
		return error_errno(error, r, "libbpf cannot open the eBPF programs");
	r = choose_programs(programs->object, error);
	if (r < 0)
		return r;
	r = bpf_object__load(programs->object);
	if (r < 0)
		return explain_refusal(r, error);

	programs->calls_fd = bpf_object__find_map_fd_by_name(programs->object, "calls");
	programs->requests_fd = bpf_object__find_map_fd_by_name(programs->object, "requests");
	programs->samples_fd = bpf_object__find_map_fd_by_name(programs->object, "samples");
	r = map_shared(programs);
	return r < 0 ? error_errno(error, r, "the eBPF programs' memory cannot be mapped") :
		       attach(programs, error);
}

int programs_load(struct programs *programs, struct error *error)
{
	int r;

	/* The verifier's log has thousands of lines. docs/sensor.md says how to see it. */
	if (!getenv("PAGEQOS_DEBUG_BPF"))
		libbpf_set_print(NULL);
	r = load(programs, error);
	if (r < 0)
		programs_unload(programs);
	/* The kernel's BTF took several MiB. */
	malloc_trim(0);
	return r;
}

void programs_unload(struct programs *programs)
{
	while (programs->n_links > 0)
		bpf_link__destroy(programs->links[--programs->n_links]);
	if (programs->shared)
		munmap(programs->shared, sizeof(*programs->shared));
	bpf_object__close(programs->object);
	*programs = (struct programs){};
}
