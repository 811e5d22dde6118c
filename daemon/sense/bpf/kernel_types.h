/*
 * The members of the kernel's structs that the programs read, and no others. libbpf finds each by
 * name in the running kernel's BTF, so the build needs no kernel headers.
 */
#pragma once

#include <linux/types.h>

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

struct kernfs_node {
	__u64 id;
};

struct cgroup_subsys_state {
	struct cgroup *cgroup;
	struct cgroup_subsys_state *parent;
};

struct cgroup {
	struct cgroup_subsys_state self;
	struct kernfs_node *kn;
};

struct css_set {
	struct cgroup *dfl_cgrp;
};

struct task_struct {
	struct css_set *cgroups;
};

struct super_block {
	__u32 s_dev;
	unsigned long s_magic;
};

struct inode {
	struct super_block *i_sb;
	unsigned long i_ino;
	__u32 i_rdev;
	__u32 i_generation;
	long long i_size;
};

struct xarray {
	void *xa_head;
};

struct xa_node {
	unsigned char shift;
	void *slots[64];
};

struct address_space {
	struct inode *host;
	struct xarray i_pages;
};

struct file {
	struct address_space *f_mapping;
};

struct kiocb {
	struct file *ki_filp;
	long long ki_pos;
};

struct iov_iter {
	_Bool data_source;
};

struct vm_area_struct {
	struct file *vm_file;
};

enum fault_flag {
	FAULT_FLAG_WRITE,
	FAULT_FLAG_TRIED,
};

enum vm_fault_reason {
	VM_FAULT_NOPAGE,
};

struct vm_fault {
	struct vm_area_struct *vma;
	unsigned long pgoff;
	enum fault_flag flags;
};

struct blkcg {
	struct cgroup_subsys_state css;
};

struct blkcg_gq {
	struct blkcg *blkcg;
};

struct gendisk {
	int major;
	int first_minor;
};

struct block_device {
	__u32 bd_dev;
	struct gendisk *bd_disk;
};

struct bvec_iter {
	__u64 bi_sector;
	unsigned int bi_size;
};

struct bio {
	struct bvec_iter bi_iter;
	struct block_device *bi_bdev;
	struct blkcg_gq *bi_blkg;
	void *bi_private;
};

struct request_queue {
	struct gendisk *disk;
};

enum req_op {
	REQ_OP_READ,
	REQ_OP_WRITE,
};

struct request {
	struct request_queue *q;
	unsigned int cmd_flags;
	struct bio *bio;
	__u64 start_time_ns;
};

#pragma clang attribute pop

/* These are macros, which BTF does not have. They are the same in every release since 5.9. */
#define REQ_OP_MASK 0xff
#define XA_CHUNK_MASK 63
