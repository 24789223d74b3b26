namespace Iklpd.Cli;

internal static class Ordered
{
    /// <summary>
    /// Maps on several threads, a few items ahead. Results, and the first failure, come in the items' order.
    /// </summary>
    public static IEnumerable<TResult> Select<T, TResult>(IEnumerable<T> items, int threads, Func<T, TResult> map)
    {
        TaskScheduler scheduler = new ConcurrentExclusiveSchedulerPair(
            TaskScheduler.Default,
            threads
        ).ConcurrentScheduler;
        Queue<Task<TResult>> running = new();
        foreach (T item in items)
        {
            if (threads == 1)
                yield return map(item);
            else
                running.Enqueue(Task.Factory.StartNew(() => map(item), default, TaskCreationOptions.None, scheduler));
            if (running.Count > 2 * threads)
                yield return running.Dequeue().GetAwaiter().GetResult();
        }
        while (running.TryDequeue(out Task<TResult>? task))
            yield return task.GetAwaiter().GetResult();
    }
}
