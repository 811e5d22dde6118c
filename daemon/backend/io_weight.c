#include "daemon/backend/io_weight.h"

#include <math.h>

#include "daemon/backend/iocost.h"
#include "daemon/backend/knob.h"
#include "daemon/os/keyed.h"

#define DEFAULT_WEIGHT 100 /* the kernel's */

/* Weights are whole numbers, so the highest may be this low if the ratios then come out better. */
#define TOP_WEIGHT_PART 0.85

/* Unmanaged processes in a cgroup get room to double their disk time with each tick. */
#define UNMANAGED_GROWTH 2

#define NO_PARENT SIZE_MAX

/* A cgroup with active flows in or below it. A parent comes before its children. */
struct node {
	struct cgroup *cgroup;
	dev_t device;
	size_t parent;
	bool is_container;
	unsigned int flows;
	bool competing;
	double share;
	double allocation;
	/* The disk time of what else is in it, and the counter that this comes from. */
	double unmanaged;
	uint64_t id;
	uint64_t charged_usec;
	/* The most that its children's weights may be; 0 until its own is known. */
	double top_weight;
};

struct tree {
	struct node *nodes;
	size_t n_nodes;
	uint64_t read_usec;
};

/* As of the last tick. Its cgroups may be gone, so they are known by id. */
static struct tree measured;

static struct node *find(const struct tree *tree, uint64_t id, dev_t device)
{
	for (size_t i = tree->n_nodes; i-- > 0;)
		if (tree->nodes[i].id == id && tree->nodes[i].device == device)
			return &tree->nodes[i];
	return NULL;
}

static int add_flow(struct tree *tree, struct cgroup *container, const struct flow_plan *flow)
{
	size_t depth = 0, parent = NO_PARENT;

	for (const struct cgroup *cgroup = container; cgroup; cgroup = cgroup->parent)
		depth++;
	while (depth-- > 0) {
		struct cgroup *cgroup = container;
		struct node *node;

		for (size_t i = 0; i < depth; i++)
			cgroup = cgroup->parent;
		node = find(tree, cgroup->id, flow->device) ?: APPEND(tree->nodes, tree->n_nodes);
		if (!node)
			return -ENOMEM;
		node->cgroup = cgroup;
		node->id = cgroup->id;
		node->device = flow->device;
		node->parent = TAKE(parent, (size_t)(node - tree->nodes));
		node->is_container |= cgroup == container;
		node->flows++;
		node->competing |= flow->competing;
		node->share += flow_burst_share(flow);
		node->allocation += flow->allocation;
	}
	return 0;
}

static bool are_siblings(const struct node *a, const struct node *b)
{
	return a->parent == b->parent && a->device == b->device;
}

/* Whether some slice or pod competes with another, which is when its weight matters. */
static bool has_rival_groups(const struct tree *tree)
{
	for (size_t i = 0; i < tree->n_nodes; i++)
		for (size_t j = 0; !tree->nodes[i].is_container && j < tree->n_nodes; j++)
			if (i != j && are_siblings(&tree->nodes[i], &tree->nodes[j]))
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
	for (struct node *node = tree->nodes; node < tree->nodes + tree->n_nodes; node++) {
		const struct node *earlier = find(&measured, node->id, node->device);
		double usage = 0;

		node->charged_usec = read_charged_usec(node);
		if (earlier && earlier->charged_usec > 0)
			usage = (double)sub_or_zero(node->charged_usec, earlier->charged_usec) /
				(double)MAX(tree->read_usec - measured.read_usec, 1);
		else
			usage = node->allocation;
		node->unmanaged += node->is_container ? 0 : usage;
		if (node->parent != NO_PARENT)
			tree->nodes[node->parent].unmanaged -= usage;
	}
}

static void keep_unmanaged(struct tree *tree)
{
	for (struct node *node = tree->nodes; node < tree->nodes + tree->n_nodes; node++) {
		const struct node *earlier = find(&measured, node->id, node->device);

		node->unmanaged = earlier ? earlier->unmanaged : 0;
	}
}

/* What one flow leaves of its share goes to its siblings first, so that must not count twice. */
static double managed_need(const struct node *node)
{
	return node->competing && node->flows > 1 ? node->allocation : node->share;
}

static double need(const struct node *node, double most)
{
	return MIN(managed_need(node) + UNMANAGED_GROWTH * MAX(node->unmanaged, 0), most);
}

static double whole_weight(double weight)
{
	return MAX(round(weight), 1);
}

/* The weight for the highest need among the siblings of first, who follow it. */
static double choose_top_weight(const struct tree *tree, const struct node *first, double most,
				double limit)
{
	double best = whole_weight(limit), least_error = INFINITY;

	for (int top = (int)best; top >= TOP_WEIGHT_PART * limit && top > 0; top--) {
		double error = 0;

		for (const struct node *node = first; node < tree->nodes + tree->n_nodes; node++) {
			double weight = top * need(node, most) / most;

			if (are_siblings(node, first) && weight > 0)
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

static void weigh_siblings(const struct tree *tree, struct node *first)
{
	struct node *end = tree->nodes + tree->n_nodes;
	double limit =
		first->parent == NO_PARENT ? DEFAULT_WEIGHT : tree->nodes[first->parent].top_weight;
	double most = 1e-9, top;
	size_t count = 0;

	for (const struct node *node = first; node < end; node++) {
		if (are_siblings(node, first)) {
			most = MAX(most, managed_need(node));
			count++;
		}
	}
	top = choose_top_weight(tree, first, most, limit);

	for (struct node *node = first; node < end; node++) {
		double own = managed_need(node), room = need(node, most) - own;
		double weight = whole_weight(top * need(node, most) / most);

		if (!are_siblings(node, first))
			continue;
		/* The room that was added for unmanaged processes must not go to the containers. */
		node->top_weight =
			room > own ? MAX(DEFAULT_WEIGHT * own / room, 1) : DEFAULT_WEIGHT;
		if ((count == 1 && weight == DEFAULT_WEIGHT) || is_operators(node))
			weight = 0;
		knob_limit(node->cgroup, KNOB_IO_WEIGHT, node->device,
			   weight > 0 ? (uint64_t)weight : UNLIMITED);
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
		tree.n_nodes = 0;
	if (!is_tick)
		keep_unmanaged(&tree);
	else if (has_rival_groups(&tree))
		measure_unmanaged(&tree);

	for (size_t i = 0; i < tree.n_nodes; i++)
		if (tree.nodes[i].top_weight == 0)
			weigh_siblings(&tree, &tree.nodes[i]);
	free(is_tick ? TAKE(measured, tree).nodes : tree.nodes);
}
