using System.Buffers.Text;
using System.Text;
using StackExchange.Redis;

namespace Gateway.Store.Redis;

/// <summary>
/// Runs small jobs of one script, many to a call: those that come while a call is under way go together in the next.
/// Cluster allows one slot in a script, so there each job is a script of its own, and the client pipelines them.
/// </summary>
/// <param name="script">It ends with jobs.lua.</param>
internal sealed class RedisJobs(RedisClient redis, RedisScript script)
{
    // A script holds up Redis while it runs, and some services take no more than 3,999 arguments.
    private const int MaxJobsInCall = 100;
    private const int MaxArgumentsInCall = 3000;

    private const int MaxCallsUnderWay = 8;

    private readonly Lock _lock = new();
    private readonly Queue<Job> _waiting = new();
    private int _callsUnderWay;
    private volatile bool _refusesMixedSlots;

    /// <param name="isUrgent">A request waits for it, so it waits for company only when many calls are under way.</param>
    /// <returns>The numbers of its reply.</returns>
    public Task<long[]> RunAsync(RedisKey[] keys, RedisValue[] arguments, bool isUrgent)
    {
        var job = new Job(keys, arguments);
        if (_refusesMixedSlots || redis.HasSlots(keys[0]))
        {
            _ = CallAsync([job]);
            return job.Task;
        }

        lock (_lock)
        {
            if (_callsUnderWay >= (isUrgent ? MaxCallsUnderWay : 1))
            {
                _waiting.Enqueue(job);
                return job.Task;
            }

            _callsUnderWay++;
        }

        _ = CallUntilNoneWaitsAsync([job]);
        return job.Task;
    }

    private static long[] ParseNumbers(ReadOnlySpan<byte> text)
    {
        var numbers = new long[text.Count((byte)' ') + 1];
        foreach (ref var number in numbers.AsSpan())
        {
            if (!Utf8Parser.TryParse(text, out number, out var length))
            {
                throw new StoreUnavailableException("The store gave a reply that cannot be read.") { Rejected = true };
            }

            text = text[Math.Min(length + 1, text.Length)..];
        }

        return numbers;
    }

    private async Task CallUntilNoneWaitsAsync(List<Job> jobs)
    {
        while (jobs.Count > 0)
        {
            await CallAsync(jobs);
            jobs = TakeWaiting();
        }
    }

    private List<Job> TakeWaiting()
    {
        var jobs = new List<Job>();
        var arguments = 0;
        lock (_lock)
        {
            while (jobs.Count < MaxJobsInCall && arguments < MaxArgumentsInCall && _waiting.TryDequeue(out var job))
            {
                jobs.Add(job);
                arguments += 2 + job.Keys.Length + job.Arguments.Length;
            }

            if (jobs.Count == 0)
            {
                _callsUnderWay--;
            }
        }

        return jobs;
    }

    // It never throws: each job gets its reply or its failure.
    private async Task CallAsync(List<Job> jobs)
    {
        try
        {
            var replies = await SendAsync(jobs);
            for (var at = 0; at < jobs.Count; at++)
            {
                Answer(jobs[at], (byte[]?)replies[at]);
            }
        }
        catch (StoreUnavailableException error) when (error.Fault == StoreFault.MixedSlots && jobs.Count > 1)
        {
            // Some services look like one server and are a cluster within. Nothing has run.
            _refusesMixedSlots = true;
            await Task.WhenAll(jobs.Select(job => CallAsync([job])));
        }
        catch (Exception error)
        {
            if (error is StoreUnavailableException { Rejected: false })
            {
                // Or a request would wait for this call's timeout, and then for its own.
                jobs = [.. jobs, .. TakeAllWaiting()];
            }

            jobs.ForEach(job => job.TrySetException(error));
        }
    }

    private Job[] TakeAllWaiting()
    {
        lock (_lock)
        {
            var all = _waiting.ToArray();
            _waiting.Clear();
            return all;
        }
    }

    private Task<RedisResult> SendAsync(List<Job> jobs)
    {
        var keys = new RedisKey[jobs.Sum(job => job.Keys.Length)];
        var arguments = new RedisValue[jobs.Sum(job => 2 + job.Arguments.Length)];
        var nextKey = 0;
        var nextArgument = 0;
        foreach (var job in jobs)
        {
            job.Keys.CopyTo(keys, nextKey);
            arguments[nextArgument] = job.Keys.Length;
            arguments[nextArgument + 1] = job.Arguments.Length;
            job.Arguments.CopyTo(arguments, nextArgument + 2);
            nextKey += job.Keys.Length;
            nextArgument += 2 + job.Arguments.Length;
        }

        return redis.RunAsync(script, keys, arguments);
    }

    private void Answer(Job job, ReadOnlySpan<byte> reply)
    {
        if (reply is [(byte)'!', .. var error])
        {
            job.SetException(redis.Report(new RedisJobException(Encoding.UTF8.GetString(error))));
        }
        else
        {
            job.SetResult(ParseNumbers(reply));
        }
    }

    private sealed class Job(RedisKey[] keys, RedisValue[] arguments) : TaskCompletionSource<long[]>
    {
        public RedisKey[] Keys => keys;

        public RedisValue[] Arguments => arguments;
    }
}
