// Package uring is as much of Linux's io_uring as sockets need. The server uses
// it to make the reads or the sends of many connections in one system call
// (NewBatch, Linux 5.18), and the benchmark to drive its load (New, Linux 6.1).
// The package is empty on other systems.
//
// A Ring is for one goroutine at a time.
package uring
