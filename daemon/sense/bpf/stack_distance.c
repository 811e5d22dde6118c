#include "daemon/sense/bpf/stack_distance.h"

/* The rest of the places is free after the gaps are closed, so that happens seldom. */
#define KEPT_MAX (STACK_PLACES * 3 / 4)

static uint16_t *slot_for(struct page_stack *stack, uint32_t hash)
{
	size_t at = hash % STACK_SLOTS;

	while (stack->slots[at] != 0 && stack->hashes[stack->slots[at] - 1] != hash)
		at = (at + 1) % STACK_SLOTS;
	return &stack->slots[at];
}

static void put_on_top(struct page_stack *stack, uint16_t *slot, uint32_t hash)
{
	unsigned int place = stack->n_places++;

	stack->hashes[place] = hash;
	stack->live[place / 64] |= UINT64_C(1) << place % 64;
	*slot = (uint16_t)(place + 1);
}

/* The live places from that one to the top. */
static unsigned int depth_of(const struct page_stack *stack, unsigned int place)
{
	unsigned int depth =
		(unsigned int)__builtin_popcountll(stack->live[place / 64] >> place % 64);

	for (size_t word = place / 64 + 1; word < howmany(stack->n_places, 64); word++)
		depth += (unsigned int)__builtin_popcountll(stack->live[word]);
	return depth;
}

unsigned int page_stack_count(const struct page_stack *stack)
{
	return depth_of(stack, 0);
}

static uint64_t within_reach(const struct page_stack *stack, unsigned int count)
{
	return MIN(count, stack->reach_pages >> stack->shift);
}

/* Keeps the pages that are live, still in the sample and within reach. */
static void close_gaps(struct page_stack *stack)
{
	unsigned int count = 0;

	for (unsigned int place = 0; place < stack->n_places; place++)
		if (stack->live[place / 64] >> place % 64 & 1 &&
		    stack->hashes[place] < sample_threshold(stack->shift))
			stack->hashes[count++] = stack->hashes[place];

	memset(stack->live, 0, sizeof(stack->live));
	memset(stack->slots, 0, sizeof(stack->slots));
	stack->n_places = 0;
	for (uint64_t old = count - MIN(within_reach(stack, count), KEPT_MAX); old < count; old++)
		put_on_top(stack, slot_for(stack, stack->hashes[old]), stack->hashes[old]);
}

void page_stack_thin(struct page_stack *stack)
{
	stack->shift = MIN(stack->shift + 1, SAMPLE_SHIFT_MAX);
	close_gaps(stack);
}

uint64_t page_stack_read(struct page_stack *stack, uint32_t hash)
{
	uint16_t *slot = slot_for(stack, hash);
	uint64_t distance = 0;

	if (*slot != 0) {
		unsigned int place = *slot - 1U;

		distance = (uint64_t)depth_of(stack, place) << stack->shift;
		stack->live[place / 64] &= ~(UINT64_C(1) << place % 64);
	}
	put_on_top(stack, slot, hash);
	if (stack->n_places == STACK_PLACES) {
		if (within_reach(stack, page_stack_count(stack)) > KEPT_MAX)
			page_stack_thin(stack);
		else
			close_gaps(stack);
	}
	return distance;
}
