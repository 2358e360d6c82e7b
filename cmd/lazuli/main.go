// Command lazuli is the Lazuli server, and the tools for its data directory.
package main

import (
	"os"

	"github.com/lazuli-db/lazuli/server/cli"
)

func main() { cli.Main(os.Args[1:]) }
