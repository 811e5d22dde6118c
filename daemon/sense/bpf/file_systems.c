#include "daemon/sense/bpf/file_systems.h"

#include <bpf/bpf.h>
#include <fcntl.h>
#include <sys/sysmacros.h>

#include "daemon/os/keyed.h"
#include "daemon/sense/stack.h"

/* A volume can be moved to other disks while it is in use. */
#define RESOLVE_USEC (60 * USEC_PER_SEC)

static void find_disks(struct file_system *system)
{
	dev_t device = makedev(system->device >> MINOR_BITS, system->device % (1 << MINOR_BITS));
	_cleanup_close_ int sys_fd = -1;
	struct stack stack = {};

	system->resolved_usec = now_usec();
	system->is_on_any_disk = system->device == ANY_DISK;
	if (system->is_on_any_disk || major(device) == 0)
		return;
	sys_fd = open("/sys", O_PATH | O_DIRECTORY | O_CLOEXEC);
	system->is_on_any_disk =
		!stack_resolve(sys_fd, device, &stack) || stack.n_disks > FILE_SYSTEM_DISKS_MAX;
	system->n_disks = MIN(stack.n_disks, FILE_SYSTEM_DISKS_MAX);
	memcpy(system->disks, stack.disks, sizeof(system->disks));
}

static size_t place_of(struct file_systems *systems, uint64_t device)
{
	for (size_t i = 0; i < systems->count; i++)
		if (systems->list[i].device == device)
			return i;
	if (systems->count < FILE_SYSTEMS_MAX - 1)
		systems->list[systems->count++].device = device;
	else if (systems->count < FILE_SYSTEMS_MAX)
		systems->list[systems->count++].device = ANY_DISK;
	return systems->count - 1;
}

int file_systems_read(struct file_systems *systems, const struct programs *programs, uint64_t id)
{
	_cleanup_free_ struct call_counts *cpus = calloc(programs->n_cpus, sizeof(*cpus));
	uint64_t totals[FILE_SYSTEMS_MAX][N_COUNTS] = {}, read_pages = 0;
	int r = cpus ? bpf_map_lookup_elem(programs->calls_fd, &id, cpus) : -ENOMEM;
	bool was_known = TAKE(systems->known, r == 0);

	if (r < 0)
		return r;
	for (const struct call_counts *cpu = cpus; cpu < cpus + programs->n_cpus; cpu++) {
		read_pages += cpu->read_pages;
		for (size_t i = 0; i < FILE_SYSTEMS_MAX && cpu->file_systems[i].device; i++) {
			size_t place = place_of(systems, cpu->file_systems[i].device);

			for (int count = 0; count < N_COUNTS; count++)
				totals[place][count] += cpu->file_systems[i].of[count];
		}
	}

	systems->read_pages = advance(&systems->total_read_pages, read_pages) * was_known;
	for (size_t i = 0; i < systems->count; i++) {
		struct file_system *system = &systems->list[i];
		bool is_in_use = memcmp(system->totals, totals[i], sizeof(totals[i])) != 0;

		for (int count = 0; count < N_COUNTS; count++)
			system->counts[count] =
				advance(&system->totals[count], totals[i][count]) * was_known;
		if (is_in_use &&
		    (!system->resolved_usec || now_usec() - system->resolved_usec > RESOLVE_USEC))
			find_disks(system);
	}
	return 0;
}

void file_systems_rest(struct file_systems *systems)
{
	systems->read_pages = 0;
	for (size_t i = 0; i < systems->count; i++)
		memset(systems->list[i].counts, 0, sizeof(systems->list[i].counts));
}

bool file_system_is_on(const struct file_system *system, dev_t disk)
{
	for (size_t i = 0; i < system->n_disks; i++)
		if (system->disks[i] == disk)
			return true;
	return system->is_on_any_disk;
}
