function files = snpm_rapidpt_report(folder, varargin)
    % Write a web page, a table of peaks and a thresholded map for a result folder, ours or SnPM's.
    %
    %   files = snpm_rapidpt_report(folder, 'Name', value, ...)
    %
    %   'Inference'          'fwe' (the default), 'fdr', 'uncorrected', 'cluster', 'cluster-mass' or 'tfce'
    %   'Contrast'           of those that rapidpt-snpm glm tested, a name or a number; by default the first
    %   'Alpha'              the level; by default 0.05
    %   'Tail'               'positive' or 'negative'
    %   'TwoSided'           true tests both tails at once
    %   'ClusterThreshold'   a P value or a statistic, if the design left it for later
    %   'Background'         an image of your own anatomy to draw on
    %   'Out'                where the files go; by default into the result folder
    %   'Html'               false writes the table and the map only
    %
    % files has the fields table and html, which name the files that were written.
    %
    % See also snpm_rapidpt.
    if nargin == 0
        folder = ask_for_file('^SnPM\.mat$', 'SnPM.mat');
    end
    folder = as_path(folder, 'The result folder');
    options.Inference = '';
    options.Contrast = '';
    options.Alpha = [];
    options.Tail = '';
    options.Two_Sided = false;
    options.Cluster_Threshold = [];
    options.Background = '';
    options.Out = '';
    options.Html = true;
    options = parse_options(options, varargin);
    options = with_full_paths(options, {'Background', 'Out'});

    flags = as_flags(rmfield(options, {'Two_Sided', 'Html'}));
    if as_switch(options.Two_Sided, 'TwoSided')
        flags{end + 1} = '--two-sided';
    end
    if ~is_blank(options.Html) && ~as_switch(options.Html, 'Html')
        flags{end + 1} = '--no-html';
    end
    output = call_engine([{'report'}, flags, {'--', folder}], true);

    if nargout > 0
        out = options.Out;
        if is_blank(out)
            out = folder_of(folder);
        end
        files.table = written_file(output, out, 'tsv');
        files.html = written_file(output, out, 'html');
    end
end

function file = written_file(output, folder, extension)
    % The engine names each file that it wrote. Only the last part is taken: a code page may garble the folder.
    pattern = ['^Wrote [^\n]*?([^\\/\n]+\.', extension, ')$'];
    name = regexp(output, pattern, 'tokens', 'once', 'lineanchors');
    file = '';
    if ~isempty(name)
        file = fullfile(folder, name{1});
    end
end
