/*
 * Counts the bytes that containers' applications move, and samples the pages that they read.
 * Every call that reads or writes a file ends in one of the functions here, whichever it was.
 */
#include <linux/magic.h>

#include "daemon/sense/bpf/owner.bpf.h"

/* Of one read, the pages beyond this many runs are not sampled: 64 MiB, with pages of 4 KiB. */
#define RUNS_MAX 512

/* A fault probes beyond what read-ahead or the application's own block brings with it. */
#define PROBE_NEAREST_PAGES 64
#define PROBE_SPREAD_PAGES 512

/* That is enough for a file of 2^36 pages. */
#define XARRAY_LEVELS_MAX 6

/* The inode that holds btrfs's own trees. */
#define BTRFS_TREES_INODE 1

char program_license[] SEC("license") = "GPL";

/* The daemon sets it before it loads the programs. */
const volatile __u32 page_shift = 12;

struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_HASH);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__uint(max_entries, TRACED_MAX);
	__type(key, __u64);
	__type(value, struct call_counts);
} calls SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
	__uint(max_entries, RING_BYTES);
} samples SEC(".maps");

/* This CPU's counts for the current task's container, or NULL. */
static __always_inline struct call_counts *own_counts(void)
{
	const struct shared *state = get_shared();
	__u64 id;

	return state ? find_owner(state, bpf_get_current_task_btf()->cgroups->dfl_cgrp, &calls,
				  &id) :
		       NULL;
}

static __always_inline bool is_on(struct address_space *mapping, unsigned long magic)
{
	return mapping->host->i_sb->s_magic == magic;
}

static __always_inline __u32 device_of(struct inode *inode)
{
	struct super_block *super = inode->i_sb;
	unsigned long magic = super->s_magic;

	if (magic == BDEVFS_MAGIC)
		return inode->i_rdev;
	return magic == BTRFS_SUPER_MAGIC ? ANY_DISK : super->s_dev;
}

static __always_inline struct file_system_counts *counts_on(struct call_counts *counts,
							    __u32 device)
{
	struct file_system_counts *places = counts->file_systems;

#pragma unroll
	for (int i = 0; i < FILE_SYSTEMS_MAX - 1; i++) {
		if (places[i].device == 0)
			places[i].device = device;
		if (places[i].device == device)
			return &places[i];
	}
	places[FILE_SYSTEMS_MAX - 1].device = ANY_DISK;
	return &places[FILE_SYSTEMS_MAX - 1];
}

static __always_inline int add_own(struct file *file, enum count count, __u64 amount)
{
	struct call_counts *counts = own_counts();

	if (counts)
		counts_on(counts, device_of(file->f_mapping->host))->of[count] += amount;
	return 0;
}

static __always_inline __u64 scramble(__u64 value)
{
	value = (value ^ value >> 31) * GOLDEN_RATIO;
	return value ^ value >> 29;
}

struct page_range {
	struct call_counts *counts;
	struct sampler *sampler;
	__u64 file, first, last;
};

/*
 * The runs of a file have hashes a golden ratio apart. So any range of it, and any stride through
 * it, has close to its exact share of samples, whatever the threshold.
 */
static __always_inline bool is_sampled(const struct page_range *range, __u64 run, __u32 *hash)
{
	__u64 whole = range->file + run * GOLDEN_RATIO, page;

	*hash = whole >> 32;
	if (*hash >= range->sampler->threshold)
		return false;
	page = run << SAMPLE_SHIFT_MIN | scramble(whole) >> (64 - SAMPLE_SHIFT_MIN);
	return page >= range->first && page <= range->last;
}

static long sample_run(__u32 index, struct page_range *range)
{
	struct page_sample sample = { .sampler = range->counts->sampler };

	if (!is_sampled(range, (range->first >> SAMPLE_SHIFT_MIN) + index, &sample.hash) ||
	    sample.hash == range->counts->last_hash)
		return 0;
	range->counts->last_hash = sample.hash;
	if (range->sampler->events_left <= 0) {
		range->sampler->over_budget++;
		return 0;
	}
	range->sampler->events_left--;
	if (bpf_ringbuf_output(&samples, &sample, sizeof(sample), BPF_RB_NO_WAKEUP) < 0)
		range->sampler->ring_full++;
	return 0;
}

static __always_inline void count_read(struct call_counts *counts, struct file *file, __u64 end,
				       __u64 bytes)
{
	struct page_range range = { .counts = counts,
				    .first = (end - bytes) >> page_shift,
				    .last = (end - 1) >> page_shift };
	__u64 runs = (range.last >> SAMPLE_SHIFT_MIN) - (range.first >> SAMPLE_SHIFT_MIN) + 1;
	struct inode *inode = file->f_mapping->host;
	struct shared *state = get_shared();
	__u32 hash;

	counts_on(counts, device_of(inode))->of[CACHED_READ_BYTES] += bytes;
	counts->read_pages += range.last - range.first + 1;
	/* Otherwise a scan in pieces that are no whole pages, as by tar, would seem to hit. */
	if (counts->last_end == end - bytes && counts->last_end & ((1 << page_shift) - 1))
		counts->read_pages--;
	counts->last_end = end;
	if (!state)
		return;
	range.sampler = &state->samplers[counts->sampler % TRACED_MAX];
	/* By its numbers, since an inode leaves memory with its last page. */
	range.file =
		scramble(scramble(state->salt + inode->i_ino) +
			 ((__u64)inode->i_sb->s_dev << 32 | inode->i_generation) + inode->i_rdev);
	/* Most reads lie in one run and have no sample, and they skip the loop's calls. */
	if (runs > 1 || is_sampled(&range, range.first >> SAMPLE_SHIFT_MIN, &hash))
		bpf_loop(runs < RUNS_MAX ? runs : RUNS_MAX, sample_run, &range, 0);
}

/* At its exit, since io_uring and RWF_NOWAIT ask for the same bytes several times. */
SEC("fexit/filemap_read")
int BPF_PROG(read, struct kiocb *call, struct iov_iter *iter, long earlier_bytes, long bytes)
{
	struct call_counts *counts = bytes > earlier_bytes ? own_counts() : NULL;

	if (counts)
		count_read(counts, call->ki_filp, call->ki_pos, bytes - earlier_bytes);
	return 0;
}

/* Before Linux 6.5 there is no such function, and sendfile and splice use filemap_read. */
SEC("fexit/filemap_splice_read")
int BPF_PROG(splice_read, struct file *file, long long *position, void *pipe, long length,
	     unsigned int flags, long bytes)
{
	struct call_counts *counts = bytes > 0 ? own_counts() : NULL;
	__u64 end;

	if (counts && bpf_probe_read_kernel(&end, sizeof(end), position) == 0)
		count_read(counts, file, end, bytes);
	return 0;
}

/* The number of arguments differs between kernels, and the result comes after them. */
static __always_inline int count_write(void *context, struct kiocb *call)
{
	long bytes = 0;

	bpf_get_func_ret(context, (__u64 *)&bytes);
	if (bytes <= 0 || is_on(call->ki_filp->f_mapping, TMPFS_MAGIC))
		return 0;
	return add_own(call->ki_filp, CACHED_WRITE_BYTES, bytes);
}

SEC("fexit/generic_perform_write")
int BPF_PROG(write, struct kiocb *call)
{
	return count_write(ctx, call);
}

SEC("fexit/iomap_file_buffered_write")
int BPF_PROG(iomap_write, struct kiocb *call)
{
	return count_write(ctx, call);
}

/* btrfs writes through neither of those, and as a module it may come later. Its pages count. */
SEC("tp_btf/writeback_dirty_folio")
int BPF_PROG(btrfs_write, void *folio, struct address_space *mapping)
{
	struct call_counts *counts;

	if (!mapping || !is_on(mapping, BTRFS_SUPER_MAGIC) ||
	    mapping->host->i_ino == BTRFS_TREES_INODE)
		return 0;
	counts = own_counts();
	if (counts)
		counts_on(counts, ANY_DISK)->of[CACHED_WRITE_BYTES] += 1 << page_shift;
	return 0;
}

/* A page of a shared mapping faults when it is first written after its last writeback. */
SEC("fentry/do_page_mkwrite")
int BPF_PROG(mapped_write, struct vm_fault *fault)
{
	struct file *file = fault->vma->vm_file;

	if (is_on(file->f_mapping, BTRFS_SUPER_MAGIC))
		return 0;
	return add_own(file, CACHED_WRITE_BYTES, 1 << page_shift);
}

/* Direct I/O, to a file or a raw device, takes its pages from the application's memory here. */
SEC("fexit/bio_iov_iter_get_pages")
int BPF_PROG(direct, struct bio *bio, struct iov_iter *iter)
{
	struct call_counts *counts = own_counts();
	struct file_system_counts *place;
	long result = 0;

	bpf_get_func_ret(ctx, (__u64 *)&result);
	if (!counts || (int)result < 0)
		return 0;
	place = counts_on(counts, bio->bi_bdev->bd_dev);
	if (iter->data_source)
		place->of[DIRECT_WRITE_BYTES] += bio->bi_iter.bi_size;
	else
		place->of[DIRECT_READ_BYTES] += bio->bi_iter.bi_size;
	return 0;
}

/* The low bits of an xarray's entry mark a node, or the shadow of a page that was evicted. */
static __always_inline bool is_cached(struct address_space *mapping, __u64 page)
{
	unsigned long entry = 0;

	bpf_core_read(&entry, sizeof(entry), &mapping->i_pages.xa_head);
	for (int level = 0; level < XARRAY_LEVELS_MAX && (entry & 3) == 2 && entry > 4096;
	     level++) {
		struct xa_node *node = (struct xa_node *)(entry - 2);
		__u64 slot = page >> BPF_CORE_READ(node, shift);

		if (level == 0 && slot > XA_CHUNK_MASK)
			return false;
		bpf_probe_read_kernel(&entry, sizeof(entry), node->slots + (slot & XA_CHUNK_MASK));
	}
	return entry != 0 && !(entry & 1);
}

/* A fault that waits for the disk is tried again, and one that writes counts as a write. */
static __always_inline struct call_counts *counts_for_fault(struct vm_fault *fault)
{
	return fault->flags & (bpf_core_enum_value(enum fault_flag, FAULT_FLAG_TRIED) |
			       bpf_core_enum_value(enum fault_flag, FAULT_FLAG_WRITE)) ?
		       NULL :
		       own_counts();
}

/* The page was cached, and is mapped now with its neighbours. Those fire no event of their own. */
SEC("fexit/filemap_map_pages")
int BPF_PROG(map_pages, struct vm_fault *fault, long first, long last, unsigned int result)
{
	struct call_counts *counts =
		result & bpf_core_enum_value(enum vm_fault_reason, VM_FAULT_NOPAGE) ?
			counts_for_fault(fault) :
			NULL;

	if (counts && !is_on(fault->vma->vm_file->f_mapping, TMPFS_MAGIC))
		counts_on(counts, device_of(fault->vma->vm_file->f_mapping->host))->of[FAULTS]++;
	return 0;
}

/* Only ahead, since behind a scan lie pages that it will not touch again. */
SEC("fentry/filemap_fault")
int BPF_PROG(fault, struct vm_fault *fault)
{
	struct address_space *mapping = fault->vma->vm_file->f_mapping;
	struct call_counts *counts = counts_for_fault(fault);
	struct inode *inode = mapping->host;
	struct file_system_counts *place;
	__u64 page;

	if (!counts)
		return 0;
	place = counts_on(counts, device_of(inode));
	place->of[FAULTS]++;
	page = fault->pgoff + PROBE_NEAREST_PAGES + bpf_get_prandom_u32() % PROBE_SPREAD_PAGES;
	if (page >= (__u64)inode->i_size >> page_shift)
		return 0;
	place->of[PROBES]++;
	place->of[PROBE_HITS] += is_cached(mapping, page);
	return 0;
}
