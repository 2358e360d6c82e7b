// Package uring is as much of Linux's io_uring as a socket server needs:
// sends, multishot receives into a shared pool of buffers, polls and
// cancellation. It needs Linux 6.1, and is empty on other systems.
//
// A Ring belongs to the thread that made it, so its goroutine must be locked to
// that thread. In return the kernel does the ring's work only when that thread
// asks for completions, and never interrupts it.
package uring
