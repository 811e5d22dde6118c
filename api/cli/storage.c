#include "api/cli/storage.h"

#include "api/cli/ask.h"

/* An earlier daemon sends none. */
static const Pageqos__StorageStatus *storage_of(const Pageqos__ContainerStatus *container)
{
	static const Pageqos__StorageStatus unknown = PAGEQOS__STORAGE_STATUS__INIT;

	return container->storage ?: &unknown;
}

bool has_storage_notes(const Pageqos__ContainerStatus *container)
{
	return storage_of(container)->n_unshared > 0 || storage_of(container)->problem[0];
}

void print_storage_notes(const Pageqos__ContainerStatus *container, const char *indent)
{
	const Pageqos__StorageStatus *storage = storage_of(container);
	const struct short_text name = display_name(container);

	for (size_t i = 0; i < storage->n_unshared; i++) {
		const Pageqos__UnsharedMount *mount = storage->unshared[i];

		printf("%s%s: disk time is not shared on %s (%s): %s\n", indent, name.text,
		       printable(mount->point).text, printable(mount->type).text,
		       printable(mount->reason).text);
	}
	if (storage->more_unshared > 0)
		printf("%s%s: disk time is not shared on %u more of its mounts\n", indent,
		       name.text, storage->more_unshared);
	if (storage->problem[0])
		printf("%s%s: its mounts are not all known: %s\n", indent, name.text,
		       printable(storage->problem).text);
}

void put_storage(yajl_gen json, const Pageqos__ContainerStatus *container)
{
	const Pageqos__StorageStatus *storage = storage_of(container);

	json_put_flag(json, "mounts_known", storage->is_known);
	json_put_text(json, "mounts_problem", storage->problem[0] ? storage->problem : NULL);
	json_string(json, "unshared_mounts");
	yajl_gen_array_open(json);
	for (size_t i = 0; i < storage->n_unshared; i++) {
		yajl_gen_map_open(json);
		json_put_text(json, "mount", storage->unshared[i]->point);
		json_put_text(json, "type", storage->unshared[i]->type);
		json_put_text(json, "cause", storage->unshared[i]->cause);
		json_put_text(json, "reason", storage->unshared[i]->reason);
		yajl_gen_map_close(json);
	}
	yajl_gen_array_close(json);
	json_put_number(json, "more_unshared_mounts", storage->more_unshared);
}
