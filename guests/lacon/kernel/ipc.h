/*
 * Calls and replies. A message waits in its sender's thread, so IPC allocates nothing. A task holds
 * only connections that the guard permits, so a call need not ask the guard again.
 */
#pragma once

#include "guests/lacon/kernel/task.h"

struct endpoint {
    struct context *context;
    struct task *server; /* NULL once the endpoint has been closed */
    enum access access;  /* what the guard must permit for a call */
    bool takes_handles;
    uint64_t references;
    int64_t last_ticket;
    struct list receivers;
    struct list callers;
    struct list unanswered;
    uint64_t signals; /* raised and not yet received */
    /*
     * The signals that the endpoint listens to; and, while there are any, its place on signal.c's
     * list.
     */
    uint64_t sources;
    struct list listener;
};

/* Gives the task a connection, if the guard permits. Returns the handle, or an error. */
int ipc_add_connection(struct task *task, struct endpoint *endpoint);
void ipc_release(struct endpoint *endpoint);

/* After a task has changed its context: closes the connections that the guard now refuses. */
void ipc_review_connections(struct task *task);

/* Makes an endpoint under a free handle number. Returns the endpoint, or NULL without memory. */
struct endpoint *ipc_open_endpoint(struct task *task, int number, uint64_t flags);

/* Every thread that waits on the endpoint gets E_GONE. */
void ipc_close_endpoint(struct endpoint *endpoint);

/* The task's own endpoint with this handle, or NULL. */
struct endpoint *ipc_find_endpoint(struct task *task, uint64_t number);

void ipc_signal(struct endpoint *endpoint, uint64_t signals);

/* The system calls of the same names. */
int64_t ipc_endpoint_create(struct task *task, uint64_t flags);
int64_t ipc_connect(struct task *task, uint64_t context_id);
int64_t ipc_call(struct thread *thread, uint64_t number, uint64_t buffer);
int64_t ipc_receive(struct thread *thread, uint64_t number, uint64_t buffer);
int64_t ipc_reply(struct thread *thread, uint64_t number, uint64_t buffer, int64_t ticket);
int64_t ipc_reply_receive(struct thread *thread, uint64_t number, uint64_t buffer, int64_t ticket);
