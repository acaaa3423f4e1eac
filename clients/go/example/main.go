// Spawns a run for the first argument and watches it, then chats on with the other arguments.
package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"os"

	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"

	"cortex/client/cortexv1"
)

func main() {
	log.SetFlags(0)
	if len(os.Args) < 2 {
		log.Print("Usage: example QUESTION [FOLLOW-UP ...]")
		os.Exit(2)
	}
	if err := converse(os.Args[1], os.Args[2:]); err != nil {
		log.Fatal(err)
	}
}

func converse(question string, followUps []string) error {
	address := os.Getenv("CORTEX_ADDRESS")
	if address == "" {
		address = "127.0.0.1:50051"
	}
	// grpc.NewClient replaces Dial from gRPC 1.63. Dial also builds with Debian's older library.
	conn, err := grpc.Dial(address, grpc.WithInsecure())
	if err != nil {
		return err
	}
	defer conn.Close()
	cortex := cortexv1.NewCortexServiceClient(conn)
	ctx := context.Background()
	if token := os.Getenv("CORTEX_TOKEN"); token != "" {
		ctx = metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer "+token)
	}

	run, err := cortex.Spawn(ctx, &cortexv1.Request{Prompt: question})
	if err != nil {
		return err
	}
	watch, err := cortex.Watch(ctx, &cortexv1.WatchRequest{UseId: run.UseId})
	if err != nil {
		return err
	}
	if err := printAnswers(watch.Recv); err != nil {
		return err
	}

	chat, err := cortex.Chat(ctx)
	if err != nil {
		return err
	}
	for _, prompt := range followUps {
		message := &cortexv1.Request{Prompt: prompt, SessionId: run.SessionId}
		err := chat.Send(&cortexv1.ChatRequest{Kind: &cortexv1.ChatRequest_Message{Message: message}})
		if err == io.EOF {
			break // The stream has ended, and Recv says why.
		} else if err != nil {
			return err
		}
	}
	if err := chat.CloseSend(); err != nil {
		return err
	}
	return printAnswers(chat.Recv)
}

// A run that fails ends with an `error` event. Its stream still ends with the status OK.
func printAnswers(next func() (*cortexv1.Event, error)) error {
	for {
		event, err := next()
		if err == io.EOF {
			return nil
		} else if err != nil {
			return err
		}
		switch kind := event.Kind.(type) {
		case *cortexv1.Event_Error:
			return fmt.Errorf("%s: %s", kind.Error.Code, kind.Error.Error)
		case *cortexv1.Event_Finish:
			fmt.Printf("run %s at %d: %s\n", event.UseId, event.Ts, kind.Finish.Result)
		}
	}
}
