function error(problem, varargin)
    % SPM's batch system raises errors whose stack has no column, which crashes Octave.
    if isfield(problem, 'stack') && isstruct(problem.stack) && ~isfield(problem.stack, 'column')
        [problem.stack.column] = deal(0);
    end
    builtin('error', problem, varargin{:});
end
