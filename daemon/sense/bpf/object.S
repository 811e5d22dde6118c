/* The compiled eBPF programs, so that a node needs no file beside the daemon. */
	.section .rodata
	.balign 8
	.globl bpf_object_start, bpf_object_end
bpf_object_start:
	.incbin BPF_OBJECT
bpf_object_end:

	.section .note.GNU-stack, "", %progbits
