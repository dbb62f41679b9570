namespace Gateway.Management;

/// <summary>A reply of any length, which is written as it is read from the store.</summary>
internal abstract class StreamedReply : IResult
{
    public async Task ExecuteAsync(HttpContext httpContext)
    {
        try
        {
            await WriteAsync(httpContext.Response, httpContext.RequestAborted);
        }
        catch when (httpContext.Response.HasStarted)
        {
            // Part of a bill must not pass for the whole.
            httpContext.Abort();
            throw;
        }
    }

    protected abstract Task WriteAsync(HttpResponse response, CancellationToken aborted);
}
