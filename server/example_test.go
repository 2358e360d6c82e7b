package server_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"net"
	"os"

	"github.com/redis/go-redis/v9"

	"github.com/lazuli-db/lazuli/server"
)

// A real server in the same process, on any free port.
func Example() {
	ctx := context.Background()
	dir, _ := os.MkdirTemp("", "lazuli")
	defer os.RemoveAll(dir)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		log.Panic(err)
	}

	lazuli, err := server.Start(server.Options{
		Args:     []string{"--dir", dir, "--metrics-port", "0"},
		Listener: listener,
		Log:      io.Discard,
	})
	if err != nil {
		log.Panic(err)
	}
	defer lazuli.Close()
	if err := lazuli.Ready(ctx); err != nil {
		log.Panic(err)
	}

	client := redis.NewClient(&redis.Options{Addr: lazuli.Addr().String()})
	defer client.Close()
	fmt.Println(client.Do(ctx, "LAZY", "INCRBY", "visits", 2).Val())
	fmt.Println(client.Get(ctx, "visits").Val())
	// Output:
	// LAZY-ENQUEUED
	// 2
}
