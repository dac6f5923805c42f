function folder = own_folder()
    % The folder that users put on their path.
    folder = fileparts(fileparts(mfilename('fullpath')));
end
