/* pageqos explain: the arbiter's stages, for one container. */
#include <inttypes.h>

#include "api/cli/commands.h"
#include "api/cli/curve_plot.h"
#include "api/cli/describe.h"
#include "api/protocol/indicator.h"
#include "api/settings/color.h"

static void explain_pool(const Pageqos__Status *status, const Pageqos__PoolStatus *pool)
{
	bool is_node = streq(pool->domain, "/");

	printf("Pool\n  %s of cache %s%s, for %u container%s with a total weight of %" PRIu64 "\n",
	       format_bytes(pool->pool_bytes).text, is_node ? "on the node" : "under the limit of ",
	       is_node ? "" : printable(pool->domain).text, pool->containers,
	       pool->containers == 1 ? "" : "s", pool->total_weight);
	if (status->cache_budget_bytes > 0)
		printf("  budget    %s for the whole node, so each target is also a cap\n",
		       format_bytes(status->cache_budget_bytes).text);
	for (size_t i = 0; i < status->n_pools; i++)
		if (status->pools[i]->nears_eviction)
			printf("  kubelet   active cache leaves little of %s available, so targets "
			       "there are caps\n",
			       printable(status->pools[i]->domain).text);
	if (status->swap_margin_bytes >= MIB)
		printf("  swap      the node has lately swapped, so its pool is %s smaller\n",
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

static void explain_loan(uint64_t before, uint64_t after, const char *reason)
{
	printf("  %-9s %s: %s\n", after < before ? "lent" : "borrowed",
	       format_bytes(MAX(before, after) - MIN(before, after)).text, reason);
}

static void explain_curve(const Pageqos__ContainerStatus *container)
{
	printf("  misses    by the size of its cache, as %s\n",
	       container->curve_is_measured ? "measured" : "estimated from hits and refaults");
	curve_plot_print(container, stdout);
	if (!container->has_sizes)
		return;
	if (container->halving_bytes > 0)
		printf("  to halve  its misses it needs %s, which is %s more\n",
		       format_bytes(container->halving_bytes).text,
		       format_bytes(sub_or_zero(container->halving_bytes, container->cache_bytes))
			       .text);
	else
		puts("  to halve  its misses, no more cache would help");
	printf("  could go  %s of its cache, and it would miss no more\n",
	       format_bytes(sub_or_zero(container->cache_bytes, container->sufficient_bytes)).text);
}

static void explain_utility(const Pageqos__ContainerStatus *container)
{
	printf("Utility\n  pattern   %s\n", container->pattern);
	if (container->has_hit_ratio)
		printf("  hits      %.0f%% of what it reads\n", container->hit_ratio * 100);
	if (container->n_curve > 0)
		explain_curve(container);
	explain_loan(entitlement(container), allotment(container), container->utility_reason);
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

static void explain_color(const Pageqos__ContainerStatus *container)
{
	printf("Color\n  now       %s  %s\n  so far   ", container->color,
	       format_indicators(container->indicators, container->n_indicators).text);
	for (enum color color = COLOR_GREEN; color < N_COLORS; color++)
		printf(" %.0f s %s,", seconds_in_color(container, color), color_name(color));
	printf(" %" PRIu64 " probe errors\n", container->probe_errors);

	if (container->working_set_bytes > 0)
		printf("  turned    red at %s, %s%s\n",
		       format_bytes(container->working_set_bytes).text,
		       container->lending_floor_bytes ? "and keeps " : "which does not count now",
		       container->lending_floor_bytes ?
			       format_bytes(container->lending_floor_bytes).text :
			       "");
	explain_loan(allotment(container), container->cache_target_bytes, container->color_reason);
	printf("  weight    %u at the disks\n", container->disk_weight);
}

static void explain_entitlement(const Pageqos__ContainerStatus *container, bool is_final)
{
	printf("Entitlement\n  share     %s, the pool times %u / %" PRIu64 "\n",
	       format_bytes(container->cache_share_bytes).text, container->weight,
	       container->pool->total_weight);
	printf("  can use   %s; it holds %s\n", format_bytes(container->cache_demand_bytes).text,
	       format_bytes(container->cache_bytes).text);
	if (container->cache_floor_bytes > 0)
		printf("  floor     %s, from cache-min\n",
		       format_bytes(container->cache_floor_bytes).text);
	if (container->cache_ceiling_bytes != UNLIMITED)
		printf("  ceiling   %s, from cache-max%s or its memory limit\n",
		       format_bytes(container->cache_ceiling_bytes).text,
		       container->home_pool ? ", its home's pool" : "");
	printf("  %-9s %s: %s\n", is_final ? "target" : "entitled",
	       format_bytes(entitlement(container)).text, target_reason(container));
}

static void explain_protection(const Pageqos__ContainerStatus *container)
{
	printf("  protected %s, as much of the target as it can use\n",
	       format_bytes(container->protection_bytes).text);
}

/* The target stands under the last stage that can have changed it. */
static void explain_cache(const Pageqos__ContainerStatus *container)
{
	bool by_color = !streq(container->color, color_name(COLOR_NONE)) ||
			allotment(container) != container->cache_target_bytes;
	bool has_loans = by_color || allotment(container) != entitlement(container);

	explain_entitlement(container, !has_loans);
	if (!has_loans)
		explain_protection(container);
	if (container->pattern[0])
		explain_utility(container);
	if (by_color)
		explain_color(container);
	if (has_loans) {
		printf("  target    %s\n", format_bytes(container->cache_target_bytes).text);
		explain_protection(container);
	}
}

static void explain_cost(const char *kind, double request_sec, uint64_t bytes_per_sec)
{
	printf("  %-9s %.3f ms a request, and its bytes at %s\n", kind, request_sec * 1000,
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

static void explain_flow(const Pageqos__Status *status, const Pageqos__FlowStatus *flow,
			 bool throttled)
{
	const Pageqos__DiskStatus *disk = flow->disk;

	printf("Disk %s\n", printable(disk->name).text);
	if (disk->capacity_bytes_per_sec > 0)
		printf("  capacity  %s and %" PRIu64 " requests/s, as measured\n",
		       format_rate(disk->capacity_bytes_per_sec).text, disk->capacity_ios_per_sec);
	if (disk->read_bytes_per_sec > 0) {
		explain_cost("reads", disk->read_request_sec, disk->read_bytes_per_sec);
		explain_cost("writes", disk->write_request_sec, disk->write_bytes_per_sec);
	}
	printf("  moves     %s, of which %.0f%% reach the disk\n",
	       format_rate(flow->app_bytes_per_sec).text, flow->miss_ratio * 100);
	if (disk->read_bytes_per_sec > 0)
		printf("  uses      %.0f%% of the disk's time\n", flow->usage * 100);
	for (size_t i = 0; i < flow->n_waits; i++) {
		const Pageqos__Wait *wait = flow->waits[i];

		printf("  waits     %.0f%% of its time behind %s\n", wait->part * 100,
		       wait->name[0] ?
			       qualified_name(wait->pod_namespace, wait->pod, wait->name).text :
			       "processes that are not managed");
	}
	if (disk->paced) {
		printf("  limit     none: the kernel paces this disk, and %s\n",
		       throttled ? "has it wait its turn" : "it has not had to wait");
		return;
	}
	if (!flow->competing) {
		printf("  limit     none: %s\n", disk->contended ? "it uses less than its share" :
								   "no containers compete here");
		return;
	}
	printf("  share     %.0f%% of the disk's time, or %s, %s\n", flow->share * 100,
	       format_rate(flow->share_bytes_per_sec).text, sharing_rule(status));
	if (flow->read_limit_bytes_per_sec == UNLIMITED)
		printf("  limit     none: %s has it wait its turn\n",
		       printable(disk->control).text);
	else
		printf("  limit     reads %s, writes %s\n",
		       format_rate(flow->read_limit_bytes_per_sec).text,
		       format_rate(flow->write_limit_bytes_per_sec).text);
}

static void explain_placement(const Pageqos__ContainerStatus *container)
{
	printf("Placement\n  cache     ");
	puts(describe_node_caches(container).text);
	if (container->has_home)
		printf("  home      node %u: %s\n", container->home, container->home_reason);
	for (size_t i = 0; i < container->n_slices; i++) {
		const Pageqos__SliceStatus *slice = container->slices[i];

		printf("  slice     %s on node %u, which has %s of its %s\n",
		       printable(slice->directory).text, slice->node,
		       format_bytes(slice->placed_bytes).text,
		       format_bytes(slice->cache_bytes).text);
	}
}

static void explain(const Pageqos__Status *status, const Pageqos__ContainerStatus *container)
{
	printf("%s: weight %u, %s, in %s\n", display_name(container).text, container->weight,
	       container->state, printable(container->cgroup).text);
	print_setting_notes(container);
	if (!container->pool) {
		puts("It has just arrived; its first target is due within a second.");
		return;
	}

	explain_pool(status, container->pool);
	if (container->home_pool)
		printf("  home      %s on node %u, for the %u at home there\n",
		       format_bytes(container->home_pool->pool_bytes).text, container->home,
		       container->home_pool->containers);
	explain_cache(container);
	if (is_placed(container))
		explain_placement(container);
	for (size_t i = 0; i < container->n_flows; i++)
		if (container->flows[i]->disk)
			explain_flow(status, container->flows[i], container->throttled);
	if (container->n_flows > 0 && container->disk_p99_sec > 0)
		printf("  latency   %.1f ms at the 99th percentile, over all its disks\n",
		       container->disk_p99_sec * 1000);
	if (container->n_flows == 0)
		puts("Disk\n  limit     none: it used no disk in the last second");
}

int command_explain(int argc, char **argv, struct error *error)
{
	_cleanup_message_ Pageqos__Response *response = NULL;
	int r;

	if (argc != 1 || !argv[0][0])
		return BAD_USAGE;
	r = ask_status(argv[0], &response, error);
	for (size_t i = 0; r == 0 && i < response->status->n_containers; i++)
		explain(response->status, response->status->containers[i]);
	return r;
}
