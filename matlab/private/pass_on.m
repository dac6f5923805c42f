function varargout = pass_on(name, varargin)
    % Call the function of SnPM's or SPM's that a hook stands in front of.
    %
    % Every copy of the hooks leaves the path meanwhile, and comes back at its front.
    if is_passing_on(name)
        error('rapidpt:hookLoop', ['%s leads back to RapidPT''s hook, and not on to SnPM.\n', ...
                                   'Change to another folder, and run snpm_rapidpt_setup(''check'').'], name);
    end
    hooks = our_folders('hooks');
    if ~isempty(hooks)
        rmpath(hooks{:});
    end
    is_passing_on(name, true);
    restore = onCleanup(@() come_back(name, hooks));
    if ~exist(name, 'file')
        error('rapidpt:noSnPM', '%s is not on the path.\nAdd SPM and SnPM, and run spm_jobman(''initcfg'').', name);
    end
    [varargout{1:nargout}] = feval(name, varargin{:});
end

function come_back(name, hooks)
    is_passing_on(name, false);
    if ~isempty(hooks)
        addpath(hooks{:});
    end
end

function yes = is_passing_on(name, yes)
    % Whether a call of this name is under way. A second argument sets that.
    persistent under_way
    if nargin == 2
        under_way.(name) = yes;
    end
    yes = isfield(under_way, name) && under_way.(name);
end
