#include "api/settings/bundle.h"

#include <ctype.h>

#include "api/base/json_walk.h"
#include "api/base/parse.h"
#include "api/base/text.h"
#include "api/settings/nodes.h"

#define ANNOTATION_PREFIX "pageqos.io/"
#define VARIABLE_PREFIX "PAGEQOS_"
#define NAME_GAP ".."

#define FIELD(name) offsetof(struct bundle, name)

static const struct {
	const char *annotation;
	size_t offset;
} engine_names[] = {
	{ "io.kubernetes.cri.container-type", FIELD(container_type) },
	{ "io.kubernetes.cri.container-name", FIELD(container_name) },
	{ "io.kubernetes.cri.sandbox-id", FIELD(sandbox_id) },
	{ "io.kubernetes.cri.sandbox-name", FIELD(pod) },
	{ "io.kubernetes.cri.sandbox-namespace", FIELD(pod_namespace) },
	{ "io.kubernetes.cri-o.ContainerType", FIELD(of_crio.container_type) },
	{ "io.kubernetes.container.name", FIELD(of_crio.container_name) },
	{ "io.kubernetes.pod.name", FIELD(of_crio.pod) },
	{ "io.kubernetes.pod.namespace", FIELD(of_crio.pod_namespace) },
	{ "io.container.manager", FIELD(manager) },
};

static int add_entry(struct bundle *bundle, const char *name, size_t name_length, const char *value,
		     size_t length, struct error *error)
{
	struct bundle_entry *entry = APPEND(bundle->entries, bundle->n_entries);
	bool is_text = value && !memchr(value, '\0', length);

	if (entry) {
		entry->name = strndup(name, name_length);
		entry->value = is_text ? strndup(value, length) : NULL;
	}
	if (!entry || !entry->name || (is_text && !entry->value))
		return error_errno(error, -ENOMEM, "Cannot hold it");
	return 0;
}

int bundle_add_annotation(struct bundle *bundle, const char *name, const char *value, size_t length,
			  struct error *error)
{
	if (!after_prefix(name, ANNOTATION_PREFIX))
		return 0;
	return add_entry(bundle, name, strlen(name), value, length, error);
}

static int read_annotation(struct bundle *bundle, const struct json_event *event,
			   struct error *error)
{
	const char *name = event->path[1];

	for (size_t i = 0; i < ARRAY_SIZE(engine_names); i++) {
		char **field = (char **)((char *)bundle + engine_names[i].offset);

		if (streq(name, engine_names[i].annotation))
			return json_keep(event, "annotations.*", field, error);
	}
	return bundle_add_annotation(bundle, name, event->type == JSON_STRING ? event->text : NULL,
				     event->length, error);
}

static int read_variable(struct bundle *bundle, const struct json_event *event, struct error *error)
{
	const char *equals = memchr(event->text, '=', event->length);
	size_t name_length = equals ? (size_t)(equals - event->text) : 0;

	if (name_length < strlen(VARIABLE_PREFIX) || !after_prefix(event->text, VARIABLE_PREFIX))
		return 0;
	return add_entry(bundle, event->text, name_length, equals + 1,
			 event->length - name_length - 1, error);
}

/* What is mounted there is the node's, and everyone's. */
static bool is_system_directory(const char *path)
{
	static const char *const trees[] = { "/bin",  "/dev", "/etc",  "/lib", "/lib64",
					     "/proc", "/run", "/sbin", "/sys" };

	for (size_t i = 0; i < ARRAY_SIZE(trees); i++)
		if (path_is_within(path, trees[i]))
			return true;
	/* Below /usr, images do keep data: /usr/share/nginx/html. */
	return streq(path, "/usr");
}

void bundle_add_mount(struct bundle *bundle, char *new_source, char *new_destination)
{
	_cleanup_free_ char *source = new_source, *destination = new_destination;

	if (destination && streq(destination, "/etc/hostname")) {
		free(bundle->hostname_source);
		bundle->hostname_source = TAKE_PTR(source);
	} else if (source && source[0] == '/' && destination && strlen(destination) < PATH_MAX &&
		   !is_system_directory(destination) && bundle->n_volumes < VOLUMES_MAX) {
		bundle->volumes[bundle->n_volumes++] =
			(struct volume){ TAKE_PTR(source), TAKE_PTR(destination) };
	}
}

static int visit(void *userdata, const struct json_event *event, struct error *error)
{
	struct bundle *bundle = userdata;
	struct volume *mount = &bundle->volumes[bundle->n_volumes];

	if (event->type == JSON_END) {
		if (json_is_at(event, "mounts.*"))
			bundle_add_mount(bundle, TAKE_PTR(mount->source),
					 TAKE_PTR(mount->destination));
		return 0;
	}
	if (json_is_at(event, "annotations.*"))
		return read_annotation(bundle, event, error);
	if (json_is_at(event, "process.env.*"))
		return read_variable(bundle, event, error);
	/* Docker writes 0 for no weight. Any other out of range is the runtime's business. */
	if (json_is_at(event, "linux.resources.blockIO.weight"))
		parse_whole(printable_bytes(event->text, event->length).text, WEIGHT_MIN,
			    WEIGHT_MAX, &bundle->block_io_weight);
	return json_keep(event, "linux.cgroupsPath", &bundle->cgroups_path, error) ?:
		       json_keep(event, "mounts.*.source", &mount->source, error)  ?:
		       json_keep(event, "mounts.*.destination", &mount->destination, error);
}

static void prefer(char **field, char **preferred)
{
	if (!*preferred)
		return;
	free(*field);
	*field = TAKE_PTR(*preferred);
}

/*
 * CRI-O passes on any annotation of a pod, and containerd can be made to, so a pod may bring the
 * other engine's names. The path of its cgroup is not its to choose.
 */
static void choose_names(struct bundle *bundle)
{
	const char *path = bundle->cgroups_path;

	if (bundle->container_type && path && !strstr(path, "crio") && !strstr(path, "libpod"))
		return;
	prefer(&bundle->container_type, &bundle->of_crio.container_type);
	prefer(&bundle->container_name, &bundle->of_crio.container_name);
	prefer(&bundle->pod, &bundle->of_crio.pod);
	prefer(&bundle->pod_namespace, &bundle->of_crio.pod_namespace);
	free(TAKE_PTR(bundle->sandbox_id));
}

int bundle_parse(const char *text, size_t size, struct bundle *bundle, struct error *error)
{
	int r = json_walk(text, size, visit, bundle, error);

	choose_names(bundle);
	return r;
}

bool bundle_is_sandbox(const struct bundle *bundle)
{
	return bundle->container_type && streq(bundle->container_type, "sandbox");
}

/* Podman's own pods carry CRI-O's container type. */
static bool is_under_kubernetes(const struct bundle *bundle)
{
	return bundle->container_name || bundle->pod ||
	       (bundle->container_type && !streq(bundle->manager ?: "", "libpod"));
}

/* In rising order of strength. */
enum source {
	SOURCE_NONE,
	SOURCE_VARIABLE,
	SOURCE_POD,
	SOURCE_SHORTENED_NAME,
	SOURCE_CONTAINER,
};

static bool is_variable_of(const char *name, const char *key)
{
	for (name += strlen(VARIABLE_PREFIX); *key; name++, key++)
		if (*name != (*key == '-' ? '_' : toupper((unsigned char)*key)))
			return false;
	return !*name;
}

/* Other PAGEQOS_ variables are left alone: an image may use them, as PAGEQOS_CONFIG, itself. */
static enum source classify_variable(const struct bundle_entry *entry, int *key)
{
	for (*key = 0; *key < N_SETTINGS; (*key)++)
		if (is_variable_of(entry->name, setting_name(*key)))
			return SOURCE_VARIABLE;
	return SOURCE_NONE;
}

/* An annotation's key has 63 characters at most, so "START..END" may stand for a long name. */
static enum source classify_name(const char *given, const char *name)
{
	const char *gap = strstr(given, NAME_GAP), *end = gap ? gap + strlen(NAME_GAP) : NULL;
	size_t start_length = gap ? (size_t)(gap - given) : 0;

	if (streq(given, name))
		return SOURCE_CONTAINER;
	if (gap && strncmp(given, name, start_length) == 0 && has_suffix(name + start_length, end))
		return SOURCE_SHORTENED_NAME;
	return SOURCE_NONE;
}

/* Returns the source, or an error for a key that does not exist. */
static int classify_annotation(const struct bundle *bundle, const struct bundle_entry *entry,
			       int *key, struct error *error)
{
	const char *name = entry->name + strlen(ANNOTATION_PREFIX);
	const char *container = strchrnul(name, '.');

	*key = setting_find(printable_bytes(name, (size_t)(container - name)).text, error);
	if (*key < 0)
		return error_wrap(error, *key, "%s", printable(entry->name).text);
	if (!*container)
		return SOURCE_POD;
	if (!bundle->container_name)
		return SOURCE_NONE;
	return (int)classify_name(container + 1, bundle->container_name);
}

static int apply_entry(const struct bundle_entry *entry, enum setting_key key,
		       struct settings *settings, struct error *error)
{
	/* An empty variable is how `docker run -e` withdraws one that the image sets. */
	bool withdrawn =
		entry->value && !entry->value[0] && after_prefix(entry->name, VARIABLE_PREFIX);
	int r;

	if (!entry->value)
		r = error_set(error, -EINVAL, "The value must be a JSON string without \\u0000");
	else
		r = withdrawn ? 0 : settings_set(settings, key, entry->value, error);
	return r < 0 ? error_wrap(error, r, "%s", printable(entry->name).text) : 0;
}

int bundle_settings(const struct bundle *bundle, bool allow_env, struct settings *settings,
		    struct error *error)
{
	const struct bundle_entry *chosen[N_SETTINGS] = {};
	int strength[N_SETTINGS] = {};
	int r = 0;

	allow_env &= !is_under_kubernetes(bundle);
	for (size_t i = 0; i < bundle->n_entries; i++) {
		const struct bundle_entry *entry = &bundle->entries[i];
		int key = 0, source = SOURCE_NONE;

		if (after_prefix(entry->name, ANNOTATION_PREFIX))
			source = classify_annotation(bundle, entry, &key, error);
		else if (allow_env)
			source = classify_variable(entry, &key);
		if (source < 0)
			return source;
		if (source != SOURCE_NONE && source >= strength[key]) {
			strength[key] = source;
			chosen[key] = entry;
		}
	}

	if (bundle->block_io_weight)
		r = settings_set(settings, SETTING_WEIGHT,
				 format_text("%u", bundle->block_io_weight).text, error);
	for (int key = 0; r == 0 && key < N_SETTINGS; key++)
		if (chosen[key])
			r = apply_entry(chosen[key], key, settings, error);
	return r < 0 ? r : settings_check(settings, error);
}

int bundle_settings_here(const struct bundle *bundle, bool allow_env, struct settings *settings,
			 struct error *error)
{
	return bundle_settings(bundle, allow_env, settings, error) ?:
		       settings_check_nodes(SYSTEM_DIR, settings, error);
}

void bundle_free(struct bundle *bundle)
{
	for (size_t i = 0; i < bundle->n_entries; i++) {
		free(bundle->entries[i].name);
		free(bundle->entries[i].value);
	}
	for (size_t i = 0; i <= bundle->n_volumes; i++) {
		free(bundle->volumes[i].source);
		free(bundle->volumes[i].destination);
	}
	free(bundle->entries);
	for (size_t i = 0; i < ARRAY_SIZE(engine_names); i++)
		free(TAKE_PTR(*(char **)((char *)bundle + engine_names[i].offset)));
	free(bundle->cgroups_path);
	free(bundle->hostname_source);
	*bundle = (struct bundle){};
}
