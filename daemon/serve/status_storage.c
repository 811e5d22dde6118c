#include "daemon/serve/status_storage.h"

void status_add_storage(const struct container *container, struct status *status,
			Pageqos__ContainerStatus *out)
{
	const struct unshared *unshared = &container->storage.unshared;
	Pageqos__StorageStatus **list =
		status_new_list(status, &pageqos__storage_status__descriptor, 1);
	Pageqos__StorageStatus *storage = list ? list[0] : NULL;

	if (!storage)
		return;
	out->storage = storage;
	storage->is_known = container->storage.is_known;
	storage->problem = (char *)container->storage.problem.text;
	storage->more_unshared = (uint32_t)unshared->n_more;
	storage->unshared =
		status_new_list(status, &pageqos__unshared_mount__descriptor, unshared->n_shown);
	for (size_t i = 0; storage->unshared && i < unshared->n_shown; i++) {
		Pageqos__UnsharedMount *mount = storage->unshared[storage->n_unshared++];

		mount->point = unshared->shown[i].point.text;
		mount->type = unshared->shown[i].type.text;
		mount->cause = (char *)unshared->shown[i].cause;
		mount->reason = unshared->shown[i].reason.text;
	}
}
