/*
 * pageqos explain: the arbiter's stages, for one container. Programs read this through a pipe, so
 * there a line that has been released keeps its words. A terminal gets plainer ones.
 */
#include <inttypes.h>
#include <stdarg.h>

#include "api/cli/columns.h"
#include "api/cli/commands.h"
#include "api/cli/curve_plot.h"
#include "api/cli/describe.h"
#include "api/cli/screen.h"
#include "api/protocol/indicator.h"

/* Two spaces, a label of up to nine characters and a space. */
#define LABEL_FORMAT "  %-9s "
#define LABEL_COLUMNS 12

static void item(const struct screen *screen, const char *label, const char *format, ...)
	_printf_(3, 4);

static void item(const struct screen *screen, const char *label, const char *format, ...)
{
	struct path value;
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(value.text, sizeof(value.text), format, arguments);
	va_end(arguments);
	print_wrapped(format_path(LABEL_FORMAT "%s", label, value.text).text, screen->columns,
		      LABEL_COLUMNS, stdout);
}

static void heading(const struct screen *screen, const char *title, const char *meaning)
{
	if (is_terminal(screen))
		screen_say(screen, "%s: %s", title, meaning);
	else
		puts(title);
}

static void explain_pool(const struct screen *screen, const Pageqos__Status *status,
			 const Pageqos__PoolStatus *pool)
{
	bool is_node = streq(pool->domain, "/");
	const struct path size =
		format_path("%s of cache %s%s, for %u container%s with a total weight of %" PRIu64,
			    format_bytes(pool->pool_bytes).text,
			    is_node ? "on the node" : "under the limit of ",
			    is_node ? "" : printable(pool->domain).text, pool->containers,
			    pool->containers == 1 ? "" : "s", pool->total_weight);

	heading(screen, "Pool", "the cache that there is to share");
	if (is_terminal(screen))
		item(screen, "size", "%s", size.text);
	else
		printf("  %s\n", size.text);
	if (status->cache_budget_bytes > 0)
		item(screen, "budget", "%s for the whole node, so each target is also a cap",
		     format_bytes(status->cache_budget_bytes).text);
	for (size_t i = 0; i < status->n_pools; i++)
		if (status->pools[i]->nears_eviction)
			item(screen, "kubelet",
			     "active cache leaves little of %s available, so targets "
			     "there are caps",
			     printable(status->pools[i]->domain).text);
	if (status->swap_margin_bytes >= MIB)
		item(screen, "swap", "the node has lately swapped, so its pool is %s smaller",
		     format_bytes(status->swap_margin_bytes).text);
}

/* A daemon that knows no colors sends no disk weight either. */
static uint64_t entitlement(const Pageqos__ContainerStatus *container)
{
	return container->disk_weight ? container->cache_entitlement_bytes :
					container->cache_target_bytes;
}

/* Nor does one that knows no utility send a pattern. */
static uint64_t allotment(const Pageqos__ContainerStatus *container)
{
	return container->pattern[0] ? container->cache_allotted_bytes : entitlement(container);
}

static void explain_loan(const struct screen *screen, uint64_t before, uint64_t after,
			 const char *reason)
{
	if (after == before && is_terminal(screen))
		item(screen, "loan", "none: %s", reason);
	else
		item(screen, after < before ? "lent" : "borrowed", "%s: %s",
		     format_bytes(MAX(before, after) - MIN(before, after)).text, reason);
}

static void print_curve_table(const Pageqos__ContainerStatus *container)
{
	printf("  with     ");
	for (size_t i = 1; i < container->n_curve; i += 2)
		printf(" %10s", format_bytes(container->curve[i]->cache_bytes).text);
	printf("\n  it misses");
	for (size_t i = 1; i < container->n_curve; i += 2)
		printf(" %9.0f%%", container->curve[i]->miss_ratio * 100);
	printf("\n            of its reads, as %s\n", container->curve_is_measured ?
							      "the kernel measures" :
							      "estimated from hits and refaults");
}

static void explain_curve(const struct screen *screen, const Pageqos__ContainerStatus *container)
{
	if (!is_terminal(screen)) {
		print_curve_table(container);
	} else if (!container->does_direct_io) {
		item(screen, "misses", "by the size of its cache, as %s",
		     container->curve_is_measured ? "measured" :
						    "estimated from hits and refaults");
		curve_plot_print(container, stdout);
	}
	if (!container->has_sizes || container->does_direct_io)
		return;
	if (container->halving_bytes > 0)
		item(screen, "growing", "to %s, which is %s more, would halve its misses",
		     format_bytes(container->halving_bytes).text,
		     format_bytes(sub_or_zero(container->halving_bytes, container->cache_bytes))
			     .text);
	else
		item(screen, "growing", "would not halve its misses");
	item(screen, "shrinking", "by %s would add next to no misses",
	     format_bytes(sub_or_zero(container->cache_bytes, container->sufficient_bytes)).text);
}

static const char *pattern_meaning(const char *pattern)
{
	if (streq(pattern, "reuse"))
		return ": it seems to read the same data again";
	if (streq(pattern, "scan"))
		return ": it reads in sequence, and hardly ever from the cache";
	return streq(pattern, "idle") ? ": it has read next to nothing for a minute" : "";
}

static void explain_utility(const struct screen *screen, const Pageqos__ContainerStatus *container)
{
	heading(screen, "Utility", "cache is lent to those that gain most from it");
	item(screen, "pattern", "%s%s", container->pattern,
	     is_terminal(screen) ? pattern_meaning(container->pattern) : "");
	if (container->has_hit_ratio)
		item(screen, "hits", "%.0f%% of what it reads comes from the cache",
		     container->hit_ratio * 100);
	if (container->does_direct_io)
		item(screen, "direct",
		     "most of its reads are direct I/O, which no cache can serve");
	if (container->n_curve > 0)
		explain_curve(screen, container);
	explain_loan(screen, entitlement(container), allotment(container),
		     container->utility_reason);
}

static const char *target_reason(const Pageqos__ContainerStatus *container)
{
	uint64_t target = entitlement(container), share = container->cache_share_bytes;

	if (target >= container->cache_ceiling_bytes)
		return "its ceiling";
	if (target < container->cache_floor_bytes)
		return "its floor, cut in proportion because the floors exceed the pool";
	if (target == container->cache_floor_bytes)
		return "its floor";
	if (target > share + MIB)
		return "its share, and some that others cannot use";
	if (target + MIB >= share)
		return "its share";
	if (target >= container->cache_demand_bytes)
		return "less than its share, since others can use what it cannot";
	return "less than its share, because of others' floors or a smaller pool further out";
}

static void explain_working_set(const struct screen *screen,
				const Pageqos__ContainerStatus *container)
{
	const struct short_text red = format_bytes(container->working_set_bytes),
				kept = format_bytes(container->lending_floor_bytes);
	bool counts = container->lending_floor_bytes > 0;

	if (!is_terminal(screen))
		item(screen, "turned", "red at %s, %s%s", red.text,
		     counts ? "and keeps " : "which does not count now", counts ? kept.text : "");
	else if (counts)
		item(screen, "last red", "with %s of cache, so it lends only down to %s", red.text,
		     kept.text);
	else
		item(screen, "last red", "with %s of cache, which does not limit its lending now",
		     red.text);
}

static void explain_color(const struct screen *screen, const Pageqos__ContainerStatus *container)
{
	struct short_text times = {};

	heading(screen, "Color", "cache and disk time are lent to those that miss their SLO");
	if (slo_of(container).text[0])
		item(screen, "SLO", "%s", slo_of(container).text);
	item(screen, "now", "%s  %s", container->color,
	     format_indicators(container->indicators, container->n_indicators).text);
	for (enum color color = COLOR_GREEN; color < N_COLORS; color++)
		times = format_text("%s%.0f s %s, ", times.text, seconds_in_color(container, color),
				    color_name(color));
	item(screen, "so far", "%s%" PRIu64 " probe errors", times.text, container->probe_errors);

	if (container->working_set_bytes > 0)
		explain_working_set(screen, container);
	explain_loan(screen, allotment(container), container->cache_target_bytes,
		     container->color_reason);
	item(screen, "weight", "%u at the disks", container->disk_weight);
}

static void explain_entitlement(const struct screen *screen,
				const Pageqos__ContainerStatus *container, bool is_final)
{
	heading(screen, "Entitlement", "its part of the pool, before any loan");
	item(screen, "share",
	     is_terminal(screen) ? "%s, for its weight of %u out of %" PRIu64 :
				   "%s, the pool times %u / %" PRIu64,
	     format_bytes(container->cache_share_bytes).text, container->weight,
	     container->pool->total_weight);
	item(screen, "can use", "%s; it holds %s", format_bytes(container->cache_demand_bytes).text,
	     format_bytes(container->cache_bytes).text);
	if (container->cache_floor_bytes > 0)
		item(screen, "floor", "%s, from cache-min",
		     format_bytes(container->cache_floor_bytes).text);
	if (container->cache_ceiling_bytes != UNLIMITED)
		item(screen, "ceiling", "%s, from cache-max%s or its memory limit",
		     format_bytes(container->cache_ceiling_bytes).text,
		     container->home_pool ? ", its home's pool" : "");
	item(screen, is_final ? "target" : "entitled", "%s: %s",
	     format_bytes(entitlement(container)).text, target_reason(container));
}

static void explain_protection(const struct screen *screen,
			       const Pageqos__ContainerStatus *container)
{
	item(screen, "protected", "%s, as much of the target as it can use",
	     format_bytes(container->protection_bytes).text);
	if (container->unprotected_bytes > 0)
		item(screen, "growth",
		     "%s of its other memory is not protected, since it would take a heavier "
		     "container's cache",
		     format_bytes(container->unprotected_bytes).text);
}

/* The target stands under the last stage that can have changed it. */
static void explain_cache(const struct screen *screen, const Pageqos__ContainerStatus *container)
{
	bool by_color = !has_color(container, COLOR_NONE) ||
			allotment(container) != container->cache_target_bytes;
	bool has_loans = by_color || allotment(container) != entitlement(container);

	explain_entitlement(screen, container, !has_loans);
	if (!has_loans)
		explain_protection(screen, container);
	if (container->pattern[0])
		explain_utility(screen, container);
	if (by_color)
		explain_color(screen, container);
	if (has_loans) {
		item(screen, "target", "%s%s", format_bytes(container->cache_target_bytes).text,
		     is_terminal(screen) ? ", after loans" : "");
		explain_protection(screen, container);
	}
}

static void explain_cost(const struct screen *screen, const char *kind, double request_sec,
			 uint64_t bytes_per_sec)
{
	item(screen, kind, "take %.3f ms each, plus their bytes at %s", request_sec * 1000,
	     format_rate(bytes_per_sec).text);
}

static const char *sharing_rule(const Pageqos__Status *status)
{
	if (status->sharing && streq(status->sharing->value, "disk"))
		return "by weight";
	if (status->sharing && streq(status->sharing->value, "strict"))
		return "by weight times miss ratio";
	return "by weight times miss ratio, above its floor";
}

static void explain_flow(const struct screen *screen, const Pageqos__Status *status,
			 const Pageqos__FlowStatus *flow, bool throttled)
{
	const Pageqos__DiskStatus *disk = flow->disk;

	heading(screen, format_text("Disk %s", printable(disk->name).text).text, disk_state(disk));
	if (disk->capacity_bytes_per_sec > 0)
		item(screen, "capacity", "%s and %" PRIu64 " requests/s, as measured",
		     format_rate(disk->capacity_bytes_per_sec).text, disk->capacity_ios_per_sec);
	if (disk->read_bytes_per_sec > 0) {
		explain_cost(screen, "reads", disk->read_request_sec, disk->read_bytes_per_sec);
		explain_cost(screen, "writes", disk->write_request_sec, disk->write_bytes_per_sec);
	}
	item(screen, "moves", "%s, of which %.0f%% reach the disk",
	     format_rate(flow->app_bytes_per_sec).text, flow->miss_ratio * 100);
	/* The costs are from when the disk was last full, and it may since have done more. */
	if (disk->read_bytes_per_sec > 0)
		item(screen, "uses", "%.0f%% of the disk's time", MIN(flow->usage, 1) * 100);
	for (size_t i = 0; i < flow->n_waits; i++) {
		const Pageqos__Wait *wait = flow->waits[i];

		item(screen, "waits", "%.0f%% of its time behind %s", wait->part * 100,
		     wait->name[0] ?
			     qualified_name(wait->pod_namespace, wait->pod, wait->name).text :
			     "the kernel or processes that are not managed");
	}
	if (disk->paced) {
		item(screen, "limit", "none: the kernel paces this disk, and %s",
		     throttled ? "has it wait its turn" : "it has not had to wait");
		return;
	}
	if (!flow->competing) {
		item(screen, "limit", "none: %s",
		     disk->contended ? "it uses less than its share" :
				       "no containers compete here");
		return;
	}
	item(screen, "share", "%s of the disk, %s", format_rate(flow->share_bytes_per_sec).text,
	     sharing_rule(status));
	item(screen, "may use", "%.0f%% of the disk's time", flow->share * 100);
	if (flow->read_limit_bytes_per_sec == UNLIMITED && is_terminal(screen))
		item(screen, "limit", "none: %s has it wait its turn",
		     printable(disk->control).text);
	else
		item(screen, "limit", "reads %s, writes %s",
		     format_rate(flow->read_limit_bytes_per_sec).text,
		     format_rate(flow->write_limit_bytes_per_sec).text);
}

static void explain_placement(const struct screen *screen,
			      const Pageqos__ContainerStatus *container)
{
	heading(screen, "Placement", "where its cache lies among the NUMA nodes");
	item(screen, "cache", "%s", describe_node_caches(container).text);
	if (container->has_home)
		item(screen, "home", "node %u: %s", container->home, container->home_reason);
	for (size_t i = 0; i < container->n_slices; i++) {
		const Pageqos__SliceStatus *slice = container->slices[i];

		item(screen, "slice", "%s on node %u, which has %s of its %s",
		     printable(slice->directory).text, slice->node,
		     format_bytes(slice->placed_bytes).text, format_bytes(slice->cache_bytes).text);
	}
}

static void explain_note(_unused_ const Pageqos__ContainerStatus *container, const char *text,
			 void *screen)
{
	item(screen, "note", "%s", text);
}

static void explain(const struct screen *screen, const Pageqos__Status *status,
		    const Pageqos__ContainerStatus *container)
{
	screen_say(screen, "%s: weight %u, %s, in %s", display_name(container).text,
		   container->weight, container->state, printable(container->cgroup).text);
	if (is_terminal(screen))
		read_notes(container, &(struct note_reader){ explain_note, (void *)screen });
	else
		print_setting_notes(container);
	if (!container->pool) {
		screen_say(screen, "It has just arrived; its first target is due within a second.");
		return;
	}

	explain_pool(screen, status, container->pool);
	if (container->home_pool)
		item(screen, "home", "%s on node %u, for the %u at home there",
		     format_bytes(container->home_pool->pool_bytes).text, container->home,
		     container->home_pool->containers);
	explain_cache(screen, container);
	if (is_placed(container))
		explain_placement(screen, container);
	for (size_t i = 0; i < container->n_flows; i++)
		if (container->flows[i]->disk)
			explain_flow(screen, status, container->flows[i], container->throttled);
	if (container->n_flows > 0 && container->disk_p99_sec > 0)
		item(screen, "latency", "%.1f ms at the 99th percentile, over all its disks",
		     container->disk_p99_sec * 1000);
	if (container->n_flows == 0) {
		puts("Disk");
		item(screen, "limit", "none: it used no disk in the last second");
	}
}

int command_explain(int argc, char **argv, struct error *error)
{
	_cleanup_message_ Pageqos__Response *response = NULL;
	const struct screen screen = screen_measure();
	int r;

	if (argc != 1 || !argv[0][0])
		return BAD_USAGE;
	columns_set_locale();
	r = ask_status(argv[0], &response, error);
	for (size_t i = 0; r == 0 && i < response->status->n_containers; i++)
		explain(&screen, response->status, response->status->containers[i]);
	return r;
}
