#include "daemon/backend/io_weight.h"

#include <math.h>

#include "api/base/id_map.h"
#include "daemon/backend/iocost.h"
#include "daemon/backend/knob.h"
#include "daemon/os/keyed.h"

#define DEFAULT_WEIGHT 100 /* the kernel's */

/* Weights are whole numbers, so the highest may be this low if the ratios then come out better. */
#define TOP_WEIGHT_PART 0.85

/* Unmanaged processes in a cgroup get room to double their disk time with each tick. */
#define UNMANAGED_GROWTH 2

/* No cgroup has this id, so it stands for the root. */
#define ROOT_ID 0

/* A cgroup with active flows of one disk in or below it. */
struct node {
	/* NULL for the root. */
	struct cgroup *cgroup;
	uint64_t id;
	dev_t device;
	struct node *parent, *children, *next_sibling;
	struct node *on_next_disk;
	bool is_container;
	bool competing;
	double share;
	/* The same, but a flow that is content counts only with its allocation. */
	double wanted;
	double allocation;
	/* The disk time of what else is in it, and the counter that this comes from. */
	double unmanaged;
	uint64_t charged_usec;
};

struct tree {
	/* By cgroup id: that cgroup's node on the first of its disks. */
	struct id_map nodes;
	uint64_t read_usec;
};

#define FOREACH_NODE(each, tree)                            \
	for (size_t at = 0; at < (tree)->nodes.count; at++) \
		for (struct node *each = (tree)->nodes.values[at]; each; each = each->on_next_disk)

#define FOREACH_CHILD(child, above) \
	for (const struct node *child = (above)->children; child; child = child->next_sibling)

/* As of the last tick. Its cgroups may be gone, so they are known by id. */
static struct tree measured;

static void free_nodes(void *first)
{
	for (struct node *node = first; node;)
		free(TAKE(node, node->on_next_disk));
}

static struct node *find(const struct tree *tree, uint64_t id, dev_t device)
{
	struct node *node = id_map_get(&tree->nodes, id);

	while (node && node->device != device)
		node = node->on_next_disk;
	return node;
}

/* With the nodes above it. Returns NULL when memory is short. */
static struct node *find_or_add(struct tree *tree, struct cgroup *cgroup, dev_t device)
{
	const uint64_t id = cgroup ? cgroup->id : ROOT_ID;
	struct node *node = find(tree, id, device), *parent;

	if (node)
		return node;
	parent = cgroup ? find_or_add(tree, cgroup->parent, device) : NULL;
	node = parent || !cgroup ? malloc(sizeof(*node)) : NULL;
	if (!node)
		return NULL;
	*node = (struct node){ .cgroup = cgroup,
			       .id = id,
			       .device = device,
			       .parent = parent,
			       .on_next_disk = id_map_get(&tree->nodes, id) };
	if (id_map_put(&tree->nodes, id, node) < 0) {
		free(node);
		return NULL;
	}
	if (parent)
		node->next_sibling = TAKE(parent->children, node);
	return node;
}

static int add_flow(struct tree *tree, struct cgroup *container, const struct flow_plan *flow)
{
	struct node *node = find_or_add(tree, container, flow->device);

	if (!node)
		return -ENOMEM;
	node->is_container = true;
	for (; node; node = node->parent) {
		node->competing |= flow->competing;
		node->share += flow_burst_share(flow);
		node->wanted +=
			flow->competing || flow->waits ? flow_burst_share(flow) : flow->allocation;
		node->allocation += flow->allocation;
	}
	return 0;
}

static bool has_siblings(const struct node *node)
{
	return node->parent && node->parent->children->next_sibling;
}

/* Whether some slice or pod competes with another, which is when its weight matters. */
static bool has_rival_groups(const struct tree *tree)
{
	FOREACH_NODE(node, tree)
		if (!node->is_container && has_siblings(node))
			return true;
	return false;
}

static uint64_t read_charged_usec(const struct node *node)
{
	const char *text;

	if (cgroup_read(node->cgroup, IO_STAT, &text) < 0)
		return 0;
	for (const char *line = text; line; line = next_line(line))
		if (line_device(io_stat_line(line)) == node->device)
			return line_value(io_stat_line(line), "cost.usage", 0);
	return 0;
}

static void measure_unmanaged(struct tree *tree)
{
	tree->read_usec = now_usec();
	FOREACH_NODE(node, tree) {
		const struct node *earlier = find(&measured, node->id, node->device);
		double usage = 0;

		if (!node->parent)
			continue;
		node->charged_usec = read_charged_usec(node);
		if (earlier && earlier->charged_usec > 0)
			usage = (double)sub_or_zero(node->charged_usec, earlier->charged_usec) /
				(double)MAX(tree->read_usec - measured.read_usec, 1);
		else
			usage = node->allocation;
		node->unmanaged += node->is_container ? 0 : usage;
		node->parent->unmanaged -= usage;
	}
}

static void keep_unmanaged(struct tree *tree)
{
	FOREACH_NODE(node, tree) {
		const struct node *earlier = find(&measured, node->id, node->device);

		node->unmanaged = earlier ? earlier->unmanaged : 0;
	}
}

/*
 * What one flow leaves of its share goes to its siblings first, so that must not count twice. But
 * an allocation follows the last tick's use. For a flow that wants more, a weight from that would
 * keep the use low, and with it the next allocation.
 */
static double managed_need(const struct node *node)
{
	return node->competing ? node->wanted : node->share;
}

static double need(const struct node *node, double most)
{
	return MIN(managed_need(node) + UNMANAGED_GROWTH * MAX(node->unmanaged, 0), most);
}

static double whole_weight(double weight)
{
	return MAX(round(weight), 1);
}

/* The weight for the highest need among its children. */
static double choose_top_weight(const struct node *parent, double most, double limit)
{
	double best = whole_weight(limit), least_error = INFINITY;

	for (int top = (int)best; top >= TOP_WEIGHT_PART * limit && top > 0; top--) {
		double error = 0;

		FOREACH_CHILD(node, parent) {
			double weight = top * need(node, most) / most;

			if (weight > 0)
				error += fabs(log(whole_weight(weight) / weight));
		}
		if (error < least_error - 1e-3) {
			least_error = error;
			best = top;
		}
	}
	return best;
}

/* A container's own io.weight comes from the engine, but a slice's is the operator's choice. */
static bool is_operators(const struct node *node)
{
	const char *text;

	return !node->is_container && cgroup_read(node->cgroup, IO_WEIGHT, &text) == 0 &&
	       keyed_value(text, "default") != DEFAULT_WEIGHT;
}

/* limit is the most that their weights may be. */
static void weigh_children(const struct node *parent, double limit)
{
	double most = 1e-9, top;

	FOREACH_CHILD(node, parent)
		most = MAX(most, managed_need(node));
	top = choose_top_weight(parent, most, limit);

	FOREACH_CHILD(node, parent) {
		double own = managed_need(node), room = need(node, most) - own;
		double weight = whole_weight(top * need(node, most) / most);

		if ((!has_siblings(node) && weight == DEFAULT_WEIGHT) || is_operators(node))
			weight = 0;
		knob_limit(node->cgroup, KNOB_IO_WEIGHT, node->device,
			   weight > 0 ? (uint64_t)weight : UNLIMITED);
		/* The room that was added for unmanaged processes must not go to the containers. */
		if (node->children)
			weigh_children(node, room > own ? MAX(DEFAULT_WEIGHT * own / room, 1) :
							  DEFAULT_WEIGHT);
	}
}

static bool is_weighed(const struct disk_plan *disk, bool dry_run)
{
	return disk->control == CONTROL_OPERATORS_IOCOST ||
	       (disk->control == CONTROL_IOCOST && (dry_run || iocost_is_ours(disk->device)));
}

static int build_tree(const struct snapshot *now, const struct plan *plan, struct tree *tree)
{
	int r = 0;

	for (size_t i = 0, disk = 0; r == 0 && i < plan->n_flows; i++) {
		while (plan->disks[disk].device != plan->flows[i].device)
			disk++;
		if (plan->flows[i].share > 0 && is_weighed(&plan->disks[disk], now->is_dry_run))
			r = add_flow(tree, now->containers[now->flows[i].container].cgroup,
				     &plan->flows[i]);
	}
	return r;
}

void request_io_weights(const struct snapshot *now, const struct plan *plan, bool is_tick)
{
	struct tree tree = {};

	if (build_tree(now, plan, &tree) < 0)
		id_map_free(&tree.nodes, free_nodes);
	if (!is_tick)
		keep_unmanaged(&tree);
	else if (has_rival_groups(&tree))
		measure_unmanaged(&tree);

	for (struct node *root = id_map_get(&tree.nodes, ROOT_ID); root; root = root->on_next_disk)
		weigh_children(root, DEFAULT_WEIGHT);
	if (is_tick)
		tree = TAKE(measured, tree);
	id_map_free(&tree.nodes, free_nodes);
}
