#include "api/cli/roster.h"

#include "api/cli/columns.h"
#include "api/cli/describe.h"

/* Kubernetes tells the pods of one workload apart by their last five characters. */
#define POD_SUFFIX_COLUMNS 5U
/* A namespace is left out before a pod's name gets shorter than this. */
#define POD_COLUMNS_MIN 12U

/* Yellow and green both meet their SLO, and change too often to order rows by. */
static int urgency(const Pageqos__ContainerStatus *container)
{
	return has_color(container, COLOR_RED) ? 2 : has_color(container, COLOR_UNKNOWN);
}

static int compare_rows(const void *first, const void *second)
{
	const struct roster_row *one = first, *other = second;
	const Pageqos__ContainerStatus *a = one->container, *b = other->container;

	if (urgency(a) != urgency(b))
		return urgency(b) - urgency(a);
	if (a->app_bytes_per_sec != b->app_bytes_per_sec)
		return COMPARE(b->app_bytes_per_sec, a->app_bytes_per_sec);
	if (a->cache_bytes != b->cache_bytes)
		return COMPARE(b->cache_bytes, a->cache_bytes);
	return strcmp(one->name.text, other->name.text) ?: strcmp(a->id, b->id);
}

int roster_make(const Pageqos__Status *status, size_t most, struct roster *roster)
{
	roster->rows = calloc(MAX(status->n_containers, 1), sizeof(*roster->rows));
	if (!roster->rows)
		return -ENOMEM;
	for (size_t i = 0; i < status->n_containers; i++)
		roster->rows[i] = (struct roster_row){ status->containers[i],
						       display_name(status->containers[i]) };
	qsort(roster->rows, status->n_containers, sizeof(*roster->rows), compare_rows);
	roster->count = MIN(status->n_containers, most);
	return 0;
}

unsigned int roster_name_columns(const struct roster *roster)
{
	unsigned int columns = 0;

	for (size_t i = 0; i < roster->count; i++)
		columns = MAX(columns, columns_of(roster->rows[i].name.text));
	return columns;
}

static struct short_text fit_name(const Pageqos__ContainerStatus *container, unsigned int columns)
{
	const struct short_text whole = display_name(container), pod = printable(container->pod),
				space = printable(container->pod_namespace);
	struct short_text name = printable(container->name);
	unsigned int others = columns_of(space.text) + columns_of(name.text) + strlen("//");
	unsigned int room = columns - 1, for_name;

	if (!pod.text[0] || columns < POD_COLUMNS_MIN || columns_of(whole.text) <= columns)
		return shorten(whole.text, columns, columns / 2);
	if (others + POD_COLUMNS_MIN <= columns)
		return format_text("%s/%s/%s", space.text,
				   shorten(pod.text, columns - others, POD_SUFFIX_COLUMNS).text,
				   name.text);

	for_name = MAX(room / 2, sub_or_zero(room, columns_of(pod.text)));
	name = shorten(name.text, for_name, for_name / 2);
	return format_text("%s/%s",
			   shorten(pod.text, room - columns_of(name.text), POD_SUFFIX_COLUMNS).text,
			   name.text);
}

static struct short_text with_namespace(const Pageqos__ContainerStatus *container,
					unsigned int columns)
{
	const struct short_text space =
		shorten(printable(container->pod_namespace).text, columns / 3, columns / 6);

	if (!container->pod[0] || columns < POD_COLUMNS_MIN)
		return fit_name(container, columns);
	return format_text("%s/%s", space.text,
			   fit_name(container, columns - columns_of(space.text) - 1).text);
}

/* An id tells nothing where it is a unit's path, or the name itself. Those keep their start. */
static struct short_text with_id(const Pageqos__ContainerStatus *container, unsigned int columns)
{
	const unsigned int for_id = SHORT_ID_COLUMNS + strlen("#");

	if (is_unit(container) || after_prefix(container->id, container->name) || columns <= for_id)
		return shorten(display_name(container).text, columns, 0);
	return format_text("%s#%s", fit_name(container, columns - for_id).text,
			   short_id(container, SHORT_ID_COLUMNS).text);
}

static void rename_twins(struct roster *roster, unsigned int columns,
			 struct short_text (*name_of)(const Pageqos__ContainerStatus *,
						      unsigned int))
{
	struct roster_row *end = roster->rows + roster->count;

	for (struct roster_row *row = roster->rows; row < end; row++) {
		const struct short_text name = row->name;

		for (struct roster_row *twin = row + 1; twin < end; twin++) {
			if (!streq(twin->name.text, name.text))
				continue;
			twin->name = name_of(twin->container, columns);
			row->name = name_of(row->container, columns);
		}
	}
}

bool roster_fit_names(struct roster *roster, unsigned int columns)
{
	if (roster_name_columns(roster) <= columns)
		return false;
	for (size_t i = 0; i < roster->count; i++)
		roster->rows[i].name = fit_name(roster->rows[i].container, columns);
	rename_twins(roster, columns, with_namespace);
	rename_twins(roster, columns, with_id);
	return true;
}

struct short_text count_colors(const Pageqos__Status *status)
{
	static const enum color order[] = { COLOR_RED, COLOR_UNKNOWN, COLOR_YELLOW, COLOR_GREEN };
	struct short_text text = format_text("%zu container%s", status->n_containers,
					     status->n_containers == 1 ? "" : "s");
	const char *separator = ":";

	for (size_t i = 0; i < ARRAY_SIZE(order); i++) {
		size_t count = 0;

		for (size_t j = 0; j < status->n_containers; j++)
			count += has_color(status->containers[j], order[i]);
		if (count > 0)
			text = format_text("%s%s %zu %s", text.text, TAKE(separator, ","), count,
					   color_name(order[i]));
	}
	return text;
}
